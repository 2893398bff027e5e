// The three parts of RocksDB's interface for external tables.

#pragma once

#include <rocksdb/external_table.h>

#include <optional>
#include <set>

#include "handles.h"

namespace stillmap::detail {

// The format's name in the object registry and in OPTIONS files.
inline constexpr char kName[] = "stillmap";

struct SharedTable;

// A factory's options, parsed.
struct Settings {
  Owned<stillmap_options> writing;
  std::optional<stillmap_access> access;
  bool warm = false;
};

Status NewReader(const std::string& path, const Settings& settings, const ExternalTableOptions& options,
                 std::unique_ptr<ExternalTableReader>* reader);

ExternalTableIterator* NewIterator(std::shared_ptr<SharedTable> table, const ReadOptions& options);

// The paths of the tables that this thread's call of Replace is dropping. If the new tables overlap one
// another, RocksDB 11.8 checks them against these too, and refuses them. So that check, which runs on the
// caller's thread, is shown empty tables.
inline thread_local std::set<std::string> tables_being_dropped;

// RocksDB takes a builder's errors only from the builder. So this always makes one, which fails with
// `refusal` if that is an error.
ExternalTableBuilder* NewBuilder(const std::string& path, const Settings& settings, Status refusal,
                                 const ExternalTableBuilderOptions& options, FSWritableFile* file);

// Says why RocksDB could not read a table that is written with these options, if it could not.
Status Admit(const stillmap_options* options);

}  // namespace stillmap::detail
