// stillmap tables as the files of a RocksDB column family. docs/rocksdb.md is the manual.

#ifndef STILLMAP_ROCKSDB_H
#define STILLMAP_ROCKSDB_H

#include <rocksdb/db.h>
#include <rocksdb/options.h>

#include <memory>
#include <string>
#include <vector>

namespace stillmap {

// The table format, which RocksDB's object registry knows as "stillmap".
//
// `options` is text such as "layout=compact;access=map". It takes the names of stillmap_options_set,
// for the tables that RocksDB writes, and these two, for the tables that it reads:
//
//   access  map, load or read, as in stillmap_access. `read` goes through RocksDB's FileSystem, and the
//           others straight to the operating system. The default is `map` if allow_mmap_reads is set
//           and the FileSystem is RocksDB's default one, and otherwise `read`.
//   warm    false, or true to call stillmap_warm on each table when it is opened.
//
// If the text is wrong, whatever uses the factory fails and says why.
std::shared_ptr<ROCKSDB_NAMESPACE::TableFactory> NewTableFactory(const std::string& options = "");

// Sets up the options of a column family that holds stillmap tables. Besides the table factory, it
// makes writes fail at once, turns automatic compaction off, leaves two levels, and lets iterators move
// backwards. RocksDB does not accept this for the default column family. After an error `family` is
// unchanged.
ROCKSDB_NAMESPACE::Status SetUpColumnFamily(ROCKSDB_NAMESPACE::ColumnFamilyOptions* family,
                                            const std::string& options = "");

// Adds the tables at `paths` to a column family, all at once or not at all, while readers go on.
//
// Each table is first checked against its checksums. The tables' key ranges may overlap one another,
// as those of a dataset's shards do, but no key may be in two of them, and the column family may have
// no key between a table's first and last. The files are copied, unless `how` says to move or link
// them. The fields of `how` that concern sequence numbers are ignored.
ROCKSDB_NAMESPACE::Status Ingest(ROCKSDB_NAMESPACE::DB* db, ROCKSDB_NAMESPACE::ColumnFamilyHandle* family,
                                 const std::vector<std::string>& paths,
                                 const ROCKSDB_NAMESPACE::IngestExternalFileOptions& how = {});

// Like Ingest, but drops all that the column family held, in the same step. A Get, a MultiGet or an
// iterator sees either the old tables or the new ones. The new ones must have at least one entry.
ROCKSDB_NAMESPACE::Status Replace(ROCKSDB_NAMESPACE::DB* db, ROCKSDB_NAMESPACE::ColumnFamilyHandle* family,
                                  const std::vector<std::string>& paths,
                                  const ROCKSDB_NAMESPACE::IngestExternalFileOptions& how = {});

namespace detail {
// The format is registered when the library is loaded. This keeps a linker from dropping the library
// from a program that only reads an OPTIONS file, and so calls none of the functions above.
bool Register();
inline const bool is_registered = Register();
}  // namespace detail

}  // namespace stillmap

#endif
