// Setting a column family up, and giving it tables.

#include <rocksdb/table.h>
#include <stillmap/rocksdb.h>

#include <algorithm>

#include "format.h"

namespace stillmap::detail {
namespace {

// A table that is about to be ingested.
struct Incoming {
  std::string path;
  Owned<stillmap_table> table;
  stillmap_info info;
  std::string first_key, last_key;
};

// RocksDB's own verify_checksums_before_ingest passes any external table unread.
Status Examine(FileSystem& fs, Incoming* file) {
  Status status = OpenTable(file->path, STILLMAP_ACCESS_READ, fs, FileOptions(), &file->table);
  if (status.ok()) status = Admit(file->table.get(), file->path, &file->info);
  if (!status.ok()) return status;
  Owned<stillmap_cursor> cursor;
  stillmap_entry entry = {};
  stillmap_error* error = stillmap_verify(file->table.get(), STILLMAP_DEPTH_CHECKSUMS);
  if (!error) error = stillmap_cursor_new(file->table.get(), STILLMAP_DELETED_KEYS_DROP, Into(cursor));
  if (!error) error = stillmap_cursor_seek_first(cursor.get(), &entry);
  if (entry.key.data) file->first_key = ToSlice(entry.key).ToString();
  if (!error) error = stillmap_cursor_seek_last(cursor.get(), &entry);
  if (entry.key.data) file->last_key = ToSlice(entry.key).ToString();
  return ToStatus(error, file->path);
}

// All entries have the sequence number 0. So if two files had the same key, Get and an iterator might
// each take a different value. A stack of the files shows each key once, and so has fewer entries then.
Status RefuseRepeatedKeys(std::vector<Incoming>& files) {
  std::ranges::sort(files, {}, &Incoming::first_key);
  auto overlap = [](const Incoming& lower, const Incoming& upper) { return lower.last_key >= upper.first_key; };
  if (std::ranges::adjacent_find(files, overlap) == files.end()) return Status::OK();

  std::vector<stillmap_table*> tables;
  uint64_t repeats = 0;
  for (const Incoming& file : files) {
    tables.push_back(file.table.get());
    repeats += file.info.entries;
  }
  Owned<stillmap_table> stack;
  Owned<stillmap_cursor> cursor;
  stillmap_entry entry;
  stillmap_error* error = stillmap_stack(tables.data(), tables.size(), Into(stack));
  if (!error) error = stillmap_cursor_new(stack.get(), STILLMAP_DELETED_KEYS_DROP, Into(cursor));
  while (!error && !(error = stillmap_cursor_next(cursor.get(), &entry)) && entry.key.data) repeats--;
  if (error || repeats == 0) return ToStatus(error, "the tables to ingest");
  return Status::InvalidArgument("the tables to ingest share keys (" + std::to_string(repeats) + " repeats)",
                                 "`stillmap merge` makes one table of them");
}

std::set<std::string> PathsOf(DB& db, ColumnFamilyHandle* family) {
  ColumnFamilyMetaData description;
  db.GetColumnFamilyMetaData(family, &description);
  std::set<std::string> paths;
  for (const LevelMetaData& level : description.levels) {
    for (const SstFileMetaData& file : level.files) paths.insert(file.directory + "/" + file.relative_filename);
  }
  return paths;
}

Status Load(DB* db, ColumnFamilyHandle* family, const std::vector<std::string>& paths,
            const IngestExternalFileOptions& how, std::optional<RangeOpt> replaced) {
  if (!db || !family) return Status::InvalidArgument("the database or the column family is null");
  if (!db->GetOptions(family).table_factory->IsInstanceOf(kName)) {
    return Status::InvalidArgument("the column family " + family->GetName() + " does not hold stillmap tables",
                                   "open it with options from stillmap::SetUpColumnFamily");
  }
  std::vector<Incoming> files;
  for (const std::string& path : paths) {
    Incoming file = {path, nullptr, {}, {}, {}};
    if (Status status = Examine(*db->GetFileSystem(), &file); !status.ok()) return status;
    // RocksDB takes no empty file, and a small dataset may have empty shards.
    if (file.info.entries > 0) files.push_back(std::move(file));
  }
  if (files.empty()) {
    return replaced ? Status::InvalidArgument("RocksDB cannot replace a column family's tables with no entries")
                    : Status::OK();
  }
  if (Status status = RefuseRepeatedKeys(files); !status.ok()) return status;

  IngestExternalFileArg job;
  job.column_family = family;
  for (const Incoming& file : files) job.external_files.push_back(file.path);
  job.atomic_replace_range = replaced;
  // RocksDB cannot give an external table a sequence number. With these, it leaves it at 0 or refuses.
  job.options = how;
  job.options.allow_db_generated_files = true;
  job.options.snapshot_consistency = job.options.write_global_seqno = job.options.ingest_behind = false;
  if (replaced) tables_being_dropped = PathsOf(*db, family);
  Status status = db->IngestExternalFiles({job});
  tables_being_dropped.clear();
  return status;
}

}  // namespace
}  // namespace stillmap::detail

namespace stillmap {

using namespace ROCKSDB_NAMESPACE;

Status SetUpColumnFamily(ColumnFamilyOptions* family, const std::string& options) {
  if (!family) return Status::InvalidArgument("the column family's options are null");
  std::shared_ptr<TableFactory> factory = NewTableFactory(options);
  if (Status status = factory->ValidateOptions(DBOptions(), *family); !status.ok()) return status;
  family->table_factory = std::move(factory);
  family->disallow_memtable_writes = true;
  // A compaction would rewrite the tables as they were ingested, and would make Replace fail meanwhile.
  family->disable_auto_compactions = true;
  // Tables go to the last level, and each Get would pass every empty level above it.
  family->num_levels = 2;
  // RocksDB 11.8 refuses to step backwards over values that are not marked as pinned, and its adapter
  // marks none. With 0 it finds each value by a seek instead, and on that route it accepts them.
  family->max_sequential_skip_in_iterations = 0;
  return Status::OK();
}

Status Ingest(DB* db, ColumnFamilyHandle* family, const std::vector<std::string>& paths,
              const IngestExternalFileOptions& how) {
  return detail::Load(db, family, paths, how, std::nullopt);
}

Status Replace(DB* db, ColumnFamilyHandle* family, const std::vector<std::string>& paths,
               const IngestExternalFileOptions& how) {
  return detail::Load(db, family, paths, how, RangeOpt());
}

}  // namespace stillmap
