// What the tests share. They run in an empty folder.

#pragma once

#include <rocksdb/db.h>
#include <rocksdb/sst_file_reader.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/utilities/options_util.h>
#include <stillmap.h>
#include <stillmap/rocksdb.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <source_location>
#include <sstream>

using namespace rocksdb;
using Entries = std::map<std::string, std::string>;
using Where = std::source_location;

#define CHECK(condition) ((condition) ? void() : Fail(#condition))

// Names the case that a loop has reached, for the message of a failure.
inline std::string current_case;

[[noreturn]] inline void Fail(const std::string& what, Where where = Where::current()) {
  std::fprintf(stderr, "%s:%u: %s [%s]\n", where.file_name(), where.line(), what.c_str(), current_case.c_str());
  std::abort();
}

inline void Ok(const Status& status, Where where = Where::current()) {
  if (!status.ok()) Fail(status.ToString(), where);
}

inline void Ok(stillmap_error* error, Where where = Where::current()) {
  if (error) Fail(stillmap_error_message(error), where);
}

inline void Fails(const Status& status, Status::Code code, const char* words, Where where = Where::current()) {
  if (status.code() != code || status.ToString().find(words) == std::string::npos) Fail(status.ToString(), where);
}

inline std::string ReadFile(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  CHECK(file);
  return (std::ostringstream() << file.rdbuf()).str();
}

// Overwrites the byte in place, so that a database that has the file open sees it too.
inline void FlipBit(const std::string& path, size_t bit) {
  std::fstream file(path, std::ios::binary | std::ios::in | std::ios::out);
  int byte = file.seekg(bit / 8).get();
  CHECK(file.seekp(bit / 8).put(static_cast<char>(byte ^ 1 << bit % 8)).flush());
}

inline Options OptionsFor(const std::string& text) {
  Options options;
  Ok(stillmap::SetUpColumnFamily(&options, text));
  return options;
}

// Keys from "key-100000" up, with values of some 30 bytes that start with `tag`.
inline Entries Numbered(int first, int count, const std::string& tag = "value") {
  Entries entries;
  for (int i = 100000 + first; i < 100000 + first + count; i++) {
    entries["key-" + std::to_string(i)] = tag + " of the entry number " + std::to_string(i * 7919ll);
  }
  return entries;
}

inline std::string NewPath() {
  static int count;
  return std::filesystem::absolute("file-" + std::to_string(count++));
}

inline std::string WriteWithRocksdb(const Options& options, const Entries& entries) {
  std::string path = NewPath();
  SstFileWriter writer(EnvOptions(), options, nullptr, /*invalidate_page_cache=*/false);
  Ok(writer.Open(path));
  for (const auto& [key, value] : entries) Ok(writer.Put(key, value));
  ExternalSstFileInfo info;
  Ok(writer.Finish(&info));
  CHECK(info.file_size == std::filesystem::file_size(path));
  return path;
}

// A table that RocksDB had no part in. `deleted` is a key to mark as deleted.
inline std::string WriteWithLibrary(const Entries& settings, const Entries& entries, const std::string& deleted = "") {
  std::string path = NewPath();
  stillmap_options* options;
  stillmap_builder* builder;
  Ok(stillmap_options_new(&options));
  for (const auto& [name, text] : settings) Ok(stillmap_options_set(options, name.c_str(), text.c_str()));
  Ok(stillmap_builder_new(options, &builder));
  for (const auto& [key, value] : entries) {
    Ok(stillmap_builder_insert(builder, key.data(), key.size(), value.data(), value.size()));
  }
  if (!deleted.empty()) Ok(stillmap_builder_delete(builder, deleted.data(), deleted.size()));
  stillmap_sink sink = {path.c_str(), nullptr, nullptr};
  Ok(stillmap_builder_finish(builder, &sink));
  stillmap_builder_free(builder);
  stillmap_options_free(options);
  return path;
}

// All that an iterator gives, which must be the same in both directions. It deletes the iterator.
inline Entries ReadAll(Iterator* iterator) {
  std::unique_ptr<Iterator> it(iterator);
  std::vector<std::pair<std::string, std::string>> seen;
  for (it->SeekToFirst(); it->Valid(); it->Next()) {
    CHECK(seen.empty() || seen.back().first < it->key().ToString());
    seen.emplace_back(it->key().ToString(), it->value().ToString());
  }
  Ok(it->status());
  auto expected = seen.rbegin();
  for (it->SeekToLast(); it->Valid(); it->Prev(), ++expected) {
    CHECK(expected != seen.rend() && it->key() == expected->first && it->value() == expected->second);
  }
  Ok(it->status());
  CHECK(expected == seen.rend());
  return {seen.begin(), seen.end()};
}

// A database with RocksDB's usual default column family, a second called "still", and a block-based
// third called "block".
struct Database {
  std::string path;
  std::unique_ptr<DB> db;
  std::vector<ColumnFamilyHandle*> families;

  explicit Database(const Options& options) : path(NewPath()) { Ok(Open(options)); }
  // From the folder's OPTIONS file alone.
  explicit Database(std::string folder) : path(std::move(folder)) { Reopen(); }
  ~Database() { Close(); }

  ColumnFamilyHandle* still() const { return families.at(1); }
  ColumnFamilyHandle* block() const { return families.at(2); }
  Entries Scan() const { return ReadAll(db->NewIterator(ReadOptions(), still())); }
  Status Ingest(const std::vector<std::string>& paths) { return stillmap::Ingest(db.get(), still(), paths); }
  Status Replace(const std::vector<std::string>& paths) { return stillmap::Replace(db.get(), still(), paths); }

  Status Open(Options options) {
    options.create_if_missing = options.create_missing_column_families = true;
    ColumnFamilyOptions block;
    block.disable_auto_compactions = true;
    return DB::Open(options, path, {{kDefaultColumnFamilyName, {}}, {"still", options}, {"block", block}}, &families,
                    &db);
  }

  void Reopen() {
    Close();
    DBOptions options;
    std::vector<ColumnFamilyDescriptor> descriptors;
    Ok(LoadLatestOptions(ConfigOptions(), path, &options, &descriptors));
    Ok(DB::Open(options, path, descriptors, &families, &db));
  }

  void Close() {
    for (ColumnFamilyHandle* family : families) Ok(db->DestroyColumnFamilyHandle(family));
    families.clear();
    db.reset();
  }

  std::vector<std::string> Files() const {
    ColumnFamilyMetaData family;
    db->GetColumnFamilyMetaData(still(), &family);
    std::vector<std::string> paths;
    for (const auto& level : family.levels) {
      for (const auto& file : level.files) paths.push_back(file.directory + "/" + file.relative_filename);
    }
    return paths;
  }
};

void TestModel();
void TestReading();
void TestRefusals();
void TestDamage();
