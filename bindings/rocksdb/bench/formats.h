// The formats that the benchmark compares, and a database for each.

#pragma once

#include <fcntl.h>
#include <rocksdb/cache.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/memtablerep.h>
#include <rocksdb/slice_transform.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>
#include <stillmap/rocksdb.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <map>

using namespace rocksdb;
namespace fs = std::filesystem;

struct Entry {
  std::string_view key, value;
};

inline void Require(bool holds, const std::string& what) {
  if (holds) return;
  std::fprintf(stderr, "bench: %s\n", what.c_str());
  std::exit(1);
}

inline void Ok(const Status& status) {
  if (!status.ok()) Require(false, status.ToString());
}

enum Id {
  kSorted,
  kCompact,
  kTokens,
  kBlockCached,
  kBlockMapped,
  kPlainTable,
  kCompactRead,
  kBlockDefault,
  kCompactCold
};

struct Format {
  const char* name;
  // Formats with the same word here read the same file.
  const char* file;
};

inline const Format kFormats[] = {
    {"stillmap `sorted`, mapped", "sorted"},
    {"stillmap `compact`, mapped", "compact"},
    {"stillmap `compact`, token keys, shared values, mapped", "tokens"},
    {"block-based, all in its cache", "block"},
    {"block-based, mapped, unchecked", "block-restart-4"},
    {"PlainTable, mapped", "plain"},
    {"stillmap `compact`, `access=read`", "compact"},
    {"block-based, default cache", "block"},
    {"stillmap `compact`, mapped, no `warm`", "compact"},
};

inline Options OptionsOf(Id id) {
  Options options;
  options.create_if_missing = options.create_missing_column_families = true;
  options.compression = kNoCompression;
  options.disable_auto_compactions = true;
  BlockBasedTableOptions block;
  block.data_block_index_type = BlockBasedTableOptions::kDataBlockBinaryAndHash;
  block.filter_policy.reset(NewBloomFilterPolicy(10));
  switch (id) {
    case kSorted: Ok(stillmap::SetUpColumnFamily(&options, "access=map;warm=true")); return options;
    case kCompact: Ok(stillmap::SetUpColumnFamily(&options, "layout=compact;access=map;warm=true")); return options;
    case kTokens:
      Ok(stillmap::SetUpColumnFamily(&options, "layout=compact;keys=tokens;values=shared;access=map;warm=true"));
      return options;
    case kCompactRead: Ok(stillmap::SetUpColumnFamily(&options, "access=read;warm=true")); return options;
    case kCompactCold: Ok(stillmap::SetUpColumnFamily(&options, "access=map")); return options;
    case kPlainTable:
      options.allow_mmap_reads = true;
      options.prefix_extractor.reset(NewNoopTransform());
      options.table_factory.reset(NewPlainTableFactory());
      return options;
    case kBlockCached: block.block_cache = HyperClockCacheOptions(size_t{4} << 30).MakeSharedCache(); break;
    case kBlockMapped:
      options.allow_mmap_reads = block.no_block_cache = true;
      block.block_restart_interval = 4;
      break;
    case kBlockDefault: break;
  }
  options.table_factory.reset(NewBlockBasedTableFactory(block));
  return options;
}

// Every format is read through a column family that is not the default one, as stillmap's must be.
struct Database {
  Id id;
  std::unique_ptr<DB> db;
  std::vector<ColumnFamilyHandle*> families;
  ReadOptions reading;

  static fs::path Folder(Id id) { return "db-" + std::to_string(id); }

  explicit Database(Id id) : Database(id, OptionsOf(id)) {}
  Database(Id id, const Options& options) : id(id) {
    Ok(DB::Open(options, Folder(id), {{kDefaultColumnFamilyName, {}}, {"data", options}}, &families, &db));
    reading.verify_checksums = id != kBlockMapped;
  }
  ~Database() {
    for (ColumnFamilyHandle* family : families) Ok(db->DestroyColumnFamilyHandle(family));
  }
  ColumnFamilyHandle* family() const { return families[1]; }
};

// The one table of a format's database.
inline fs::path TableOf(Id id) {
  std::vector<fs::path> tables;
  for (const auto& file : fs::directory_iterator(Database::Folder(id))) {
    if (file.path().extension() == ".sst") tables.push_back(file);
  }
  Require(tables.size() == 1, "expected one table in " + Database::Folder(id).string());
  return tables[0];
}

// Some file systems cache a file in huge pages if it is written in chunks of that size.
inline void RewriteInHugePages(const fs::path& path) {
  int from = open(path.c_str(), O_RDONLY), to = creat("copy", 0644);
  std::vector<char> chunk(2 << 20);
  for (ssize_t len; (len = read(from, chunk.data(), chunk.size())) != 0;) {
    Require(len > 0 && write(to, chunk.data(), len) == len, "cannot copy " + path.string());
  }
  Require(fsync(to) == 0 && close(to) == 0 && close(from) == 0, "cannot copy " + path.string());
  fs::rename("copy", path);
}

// RocksDB cannot ingest a PlainTable, so this writes through the database, and compacts.
inline void BuildPlain(const std::vector<Entry>& entries) {
  Options options = OptionsOf(kPlainTable);
  options.memtable_factory = std::make_shared<VectorRepFactory>();
  options.allow_concurrent_memtable_write = false;
  options.write_buffer_size = options.target_file_size_base = size_t{2} << 30;
  Database database(kPlainTable, options);
  WriteOptions writing;
  writing.disableWAL = true;
  for (const auto& [key, value] : entries) Ok(database.db->Put(writing, database.family(), key, value));
  CompactRangeOptions how;
  how.bottommost_level_compaction = BottommostLevelCompaction::kForce;
  Ok(database.db->CompactRange(how, database.family(), nullptr, nullptr));
}

inline void BuildAll(std::vector<Entry> entries) {
  std::ranges::stable_sort(entries, {}, &Entry::key);
  BuildPlain(entries);
  RewriteInHugePages(TableOf(kPlainTable));
  for (Id id : {kSorted, kCompact, kTokens, kBlockCached, kBlockMapped, kCompactRead, kBlockDefault, kCompactCold}) {
    std::string file = kFormats[id].file;
    if (!fs::exists(file)) {
      SstFileWriter writer(EnvOptions(), OptionsOf(id), nullptr, /*invalidate_page_cache=*/false);
      Ok(writer.Open(file));
      for (const auto& [key, value] : entries) Ok(writer.Put(key, value));
      Ok(writer.Finish());
      RewriteInHugePages(file);
    }
    Database database(id);
    IngestExternalFileOptions how;
    how.link_files = true;
    DB* db = database.db.get();
    Ok(file.starts_with("block") ? db->IngestExternalFile(database.family(), {file}, how)
                                 : stillmap::Ingest(db, database.family(), {file}, how));
  }
}
