// What cannot be served is refused with a reason, and the database goes on as it was.

#include <rocksdb/convenience.h>

#include "support.h"

namespace {

Status WriteOne(const Options& options) {
  SstFileWriter writer(EnvOptions(), options);
  Status status = writer.Open(NewPath());
  if (status.ok())
    status = options.comparator->timestamp_size() ? writer.Put("a", "12345678", "b") : writer.Put("a", "b");
  return status.ok() ? writer.Finish() : status;
}

// The set-up, a writer and a database each refuse these options.
void Refused(const std::string& text, const Comparator* comparator, Status::Code code, const char* words) {
  current_case = text + " with " + comparator->Name();
  Options options;
  options.comparator = comparator;
  Fails(stillmap::SetUpColumnFamily(&options, text), code, words);
  CHECK(!options.disallow_memtable_writes);
  options.table_factory = stillmap::NewTableFactory(text);
  options.create_if_missing = true;
  Fails(WriteOne(options), code, words);
  std::unique_ptr<DB> db;
  Fails(DB::Open(options, NewPath(), &db), code, words);
}

void WrongOptions() {
  const Comparator* bytewise = BytewiseComparator();
  Refused("layout", bytewise, Status::kInvalidArgument, "name=value");
  Refused("lay=compact", bytewise, Status::kInvalidArgument, "lay");
  Refused("layout=round", bytewise, Status::kInvalidArgument, "round");
  Refused("access=mmap", bytewise, Status::kInvalidArgument, "map, load or read");
  Refused("warm=yes", bytewise, Status::kInvalidArgument, "true or false");
  Refused("fingerprint-bits=3", bytewise, Status::kInvalidArgument, "fingerprint");
  Refused("layout=hashed", bytewise, Status::kNotSupported, "use sorted or compact");
  Refused("duplicates=all", bytewise, Status::kNotSupported, "one value for a key");
  ColumnFamilyOptions parsed;
  Fails(GetColumnFamilyOptionsFromString(ConfigOptions(), {}, "table_factory={id=stillmap;layout=round}", &parsed),
        Status::kInvalidArgument, "round");
}

void OtherComparators() {
  std::string path = WriteWithLibrary({}, Numbered(0, 9));
  for (auto [comparator, words] : {std::pair{ReverseBytewiseComparator(), "ReverseBytewise"},
                                   std::pair{BytewiseComparatorWithU64Ts(), "timestamps"}}) {
    Refused("", comparator, Status::kNotSupported, words);
    Options options = OptionsFor("");
    options.comparator = comparator;
    Fails(SstFileReader(options).Open(path), Status::kNotSupported, words);
  }
}

void EntriesThatAreNotPlainValues() {
  for (int kind = 0; kind < 3; kind++) {
    SstFileWriter writer(EnvOptions(), OptionsFor(""));
    Ok(writer.Open(NewPath()));
    Fails(kind == 0   ? writer.Delete("a")
          : kind == 1 ? writer.Merge("a", "b")
                      : writer.PutEntity("a", {{"b", "c"}}),
          Status::kNotSupported, "Value type");
  }
}

void UnfitTables() {
  Entries held = Numbered(100, 50), other = Numbered(0, 50);
  Database database(OptionsFor(""));
  Ok(database.Ingest({WriteWithLibrary({}, held)}));
  std::string good = WriteWithLibrary({}, Numbered(200, 50)), damaged = WriteWithLibrary({}, Numbered(1000, 3000));
  FlipBit(damaged, 8 * 50000);
  const std::tuple<std::string, Status::Code, const char*> cases[] = {
      {WriteWithLibrary({{"layout", "hashed"}}, other), Status::kNotSupported, "layout hashed"},
      {WriteWithLibrary({{"layout", "paged"}}, other), Status::kNotSupported, "layout paged"},
      {WriteWithLibrary({{"layout", "fixed"}}, {{"a", "b"}}), Status::kNotSupported, "layout fixed"},
      {WriteWithLibrary({{"duplicates", "all"}}, other), Status::kNotSupported, "one value for a key"},
      {WriteWithLibrary({}, other, "key-100120"), Status::kNotSupported, "deleted keys"},
      {WriteWithRocksdb(Options(), other), Status::kCorruption, "stillmap"},
      {NewPath(), Status::kIOError, "No such file"},
  };
  for (const auto& [path, code, words] : cases) {
    current_case = words;
    Fails(database.Ingest({good, path}), code, words);
    Fails(database.Replace({good, path}), code, path.c_str());
    Fails(SstFileReader(OptionsFor("")).Open(path), code, words);
    CHECK(database.db->IngestExternalFile(database.still(), {path}, {}).code() == code);
  }
  Fails(database.Replace({good, damaged}), Status::kCorruption, damaged.c_str());
  Fails(database.Replace({good, WriteWithLibrary({}, Numbered(249, 9))}), Status::kInvalidArgument, "share keys (1 ");
  Fails(database.Replace({WriteWithLibrary({}, {})}), Status::kInvalidArgument, "no entries");
  Fails(stillmap::Ingest(database.db.get(), database.block(), {good}), Status::kInvalidArgument, "SetUpColumnFamily");
  Ok(database.Ingest({WriteWithLibrary({}, {})}));
  CHECK(database.Scan() == held);
}

// RocksDB's own call would give these files a sequence number, which it cannot read them with.
void IngestionsThatNeedASequenceNumber() {
  Options options = OptionsFor("");
  Database database(options);
  Entries held = Numbered(0, 50);
  Ok(database.Ingest({WriteWithLibrary({}, held)}));
  for (const std::string& path :
       {WriteWithLibrary({}, Numbered(9, 9, "new")), WriteWithRocksdb(options, Numbered(9, 9, "new"))}) {
    for (bool overwrites : {false, true}) {
      std::string bytes = ReadFile(path);
      IngestExternalFileOptions how;
      how.link_files = true;
      how.write_global_seqno = overwrites;
      Status status = database.db->IngestExternalFile(database.still(), {path}, how);
      Fails(status, overwrites ? Status::kIOError : Status::kNotSupported, overwrites ? "offset" : "sequence number");
      CHECK(ReadFile(path) == bytes && database.Scan() == held);
      Ok(database.db->Put(WriteOptions(), "live", "goes on"));
    }
  }
  database.Reopen();
  CHECK(database.Scan() == held);
}

void Writes() {
  Database database(OptionsFor(""));
  DB& db = *database.db;
  for (Status status : {db.Put({}, database.still(), "a", "b"), db.Delete({}, database.still(), "a"),
                        db.DeleteRange({}, database.still(), "a", "b")}) {
    Fails(status, Status::kInvalidArgument, "disallow_memtable_writes");
  }
  Ok(db.Put({}, "a", "b"));
  Ok(db.Flush({}, database.families));
  database.Reopen();
  CHECK(database.Scan().empty());
}

// With the factory alone, RocksDB takes a write. The flush then fails, and loses nothing.
void AFlush() {
  Options options;
  options.table_factory = stillmap::NewTableFactory();
  Database database(options);
  Ok(database.db->Put({}, database.still(), "a", "apple"));
  Fails(database.db->Flush({}, database.still()), Status::kNotSupported, "SetUpColumnFamily");
  database.Close();
  Ok(database.Open(Options()));
  CHECK(database.Scan() == Entries({{"a", "apple"}}));
}

void Entities() {
  Database database(OptionsFor(""));
  Ok(database.Ingest({WriteWithLibrary({}, {{"a", "apple"}})}));
  Slice key = "a";
  PinnableWideColumns columns;
  Status status;
  database.db->MultiGetEntity(ReadOptions(), database.still(), 1, &key, &columns, &status);
  Fails(status, Status::kNotSupported, "use Get");
  Fails(database.db->GetEntity(ReadOptions(), database.still(), key, &columns), Status::kNotSupported, "use Get");
}

}  // namespace

void TestRefusals() {
  WrongOptions();
  OtherComparators();
  EntriesThatAreNotPlainValues();
  UnfitTables();
  Writes();
  AFlush();
  Entities();
  IngestionsThatNeedASequenceNumber();
}
