// With a bit flipped anywhere, each read gives the right answer or Corruption.

#include <functional>

#include "support.h"

namespace {

struct Outcomes {
  int right = 0, corrupt = 0;

  void Count(const Status& status, bool is_right, Where where = Where::current()) {
    if (!status.IsCorruption() && !is_right) Fail("a wrong answer, with the status " + status.ToString(), where);
    (status.IsCorruption() ? corrupt : right)++;
  }
};

struct Tally {
  Outcomes opens, gets, batches, scans;

  void Get(const Entries& entries, const std::function<Status(const Slice&, std::string*)>& get) {
    size_t index = 0;
    for (const auto& [key, expected] : entries) {
      if (index++ % 16 != 0) continue;
      std::string value;
      Status status = get(key, &value);
      gets.Count(status, status.ok() && value == expected);
      status = get(key + "?", &value);
      gets.Count(status, status.IsNotFound());
    }
  }

  // A scan may not end early or pass over an entry, unless it says so.
  void Scan(const Entries& entries, Iterator* iterator) {
    std::unique_ptr<Iterator> it(iterator);
    auto follow = [&](auto expected, auto end, void (Iterator::*step)()) {
      for (; it->Valid(); (*it.*step)(), ++expected) {
        CHECK(expected != end && it->key() == expected->first && it->value() == expected->second);
      }
      scans.Count(it->status(), it->status().ok() && expected == end);
    };
    it->SeekToFirst();
    follow(entries.begin(), entries.end(), &Iterator::Next);
    it->SeekToLast();
    follow(entries.rbegin(), entries.rend(), &Iterator::Prev);
  }
};

void InAFile(const std::string& text) {
  Entries entries = Numbered(0, 1200);
  Options options = OptionsFor(text);
  std::string path = WriteWithRocksdb(options, entries);
  size_t size = std::filesystem::file_size(path);
  Tally tally;
  // Every byte at both ends, where a flip could pass for another format or version, and some between.
  for (size_t byte = 0; byte < size; byte += byte < 64 || byte + 700 > size ? 1 : 499) {
    current_case = text + ", byte " + std::to_string(byte);
    FlipBit(path, byte * 8 + byte % 7);
    SstFileReader reader(options);
    Status status = reader.Open(path);
    tally.opens.Count(status, status.ok());
    if (status.ok()) {
      tally.Get(entries, [&](const Slice& key, std::string* value) { return reader.Get(ReadOptions(), key, value); });
      tally.Scan(entries, reader.NewIterator(ReadOptions()));
    }
    FlipBit(path, byte * 8 + byte % 7);
  }
  CHECK(tally.opens.corrupt > 0 && tally.gets.corrupt > 0 && tally.gets.right > 0 && tally.scans.corrupt > 0);

  for (size_t shorter : {size - 1, size / 2, size_t{0}}) {
    std::filesystem::resize_file(path, shorter);
    Fails(SstFileReader(options).Open(path), Status::kCorruption, path.c_str());
  }
}

// The damaged table lies between two others, so a scan that took its error for its end would go on.
void InADatabase(const std::string& text) {
  Entries entries = Numbered(0, 1200);
  Options options = OptionsFor(text);
  Database database(options);
  Ok(database.Ingest({WriteWithLibrary({}, Numbered(0, 100)), WriteWithLibrary({}, Numbered(100, 1000)),
                      WriteWithLibrary({}, Numbered(1100, 100))}));
  std::string path = database.Files().at(1);
  std::vector<Slice> keys;
  for (const auto& [key, value] : entries) keys.push_back(key);
  Tally tally;
  for (size_t byte = 0; byte < std::filesystem::file_size(path); byte += 4001) {
    current_case = text + ", byte " + std::to_string(byte) + " in a database";
    database.Close();
    FlipBit(path, byte * 8);
    Status status = database.Open(options);
    tally.opens.Count(status, status.ok());
    if (status.ok()) {
      DB& db = *database.db;
      tally.Get(entries,
                [&](const Slice& key, std::string* value) { return db.Get({}, database.still(), key, value); });
      tally.Scan(entries, db.NewIterator(ReadOptions(), database.still()));
      std::vector<PinnableSlice> values(keys.size());
      std::vector<Status> statuses(keys.size());
      db.MultiGet(ReadOptions(), database.still(), keys.size(), keys.data(), values.data(), statuses.data());
      for (size_t i = 0; i < keys.size(); i++) {
        tally.batches.Count(statuses[i], statuses[i].ok() && values[i] == entries[keys[i].ToString()]);
      }
    }
    FlipBit(path, byte * 8);
  }
  CHECK(tally.gets.corrupt > 0 && tally.batches.corrupt > 0 && tally.batches.right > 0 && tally.scans.corrupt > 0);

  // A compaction must not write a table that lacks the damaged entries.
  database.Close();
  FlipBit(path, 8 * 20000);
  Ok(database.Open(options));
  CompactRangeOptions how;
  how.bottommost_level_compaction = BottommostLevelCompaction::kForce;
  Fails(database.db->CompactRange(how, database.still(), nullptr, nullptr), Status::kCorruption, path.c_str());
  database.Close();
  FlipBit(path, 8 * 20000);
  Ok(database.Open(options));
  CHECK(database.Scan() == entries);
}

}  // namespace

void TestDamage() {
  for (const char* text : {"access=map", "access=read;layout=compact", "access=map;values=zstd"}) InAFile(text);
  for (const char* text : {"access=map", "access=read"}) InADatabase(text);
}
