// The ways to open and read tables that the model does not reach.

#include <rocksdb/convenience.h>
#include <rocksdb/file_system.h>
#include <rocksdb/slice_transform.h>
#include <rocksdb/table.h>

#include <atomic>
#include <thread>

#include "support.h"

namespace {

bool IsMapped(const std::string& path) { return ReadFile("/proc/self/maps").find(path) != std::string::npos; }

void FileReaderReadsWhatFileWriterWrote() {
  Entries entries = Numbered(0, 3000);
  Options options;
  options.table_factory = stillmap::NewTableFactory("layout=compact");
  std::string path = WriteWithRocksdb(options, entries), value;
  SstFileReader reader(OptionsFor(""));
  Ok(reader.Open(path));
  CHECK(ReadAll(reader.NewIterator(ReadOptions())) == entries);
  Ok(reader.Get(ReadOptions(), "key-100007", &value));
  CHECK(value == entries["key-100007"] && reader.Get(ReadOptions(), "key-", &value).IsNotFound());
  std::vector<std::string> values;
  std::vector<Status> statuses = reader.MultiGet(ReadOptions(), {"key-102999", "absent"}, &values);
  CHECK(statuses[0].ok() && values[0] == entries["key-102999"] && statuses[1].IsNotFound());
  Ok(reader.VerifyNumEntries(ReadOptions()));
  // This comes from RocksDB's own block of properties, which counts 8 more bytes for each key.
  CHECK(reader.GetTableProperties()->raw_key_size == 3000 * 18);

  stillmap_table* table;
  stillmap_info info;
  Ok(stillmap_open(path.c_str(), STILLMAP_ACCESS_READ, &table));
  Ok(stillmap_table_info(table, &info));
  stillmap_close(table);
  CHECK(info.layout == std::string("compact") && info.entries == 3000);
}

void TheFactoryAloneServesTheDefaultFamily() {
  Options options;
  options.table_factory = stillmap::NewTableFactory();
  options.create_if_missing = true;
  std::unique_ptr<DB> db;
  Ok(DB::Open(options, NewPath(), &db));
  std::string value;
  for (const std::string& path : {WriteWithRocksdb(options, Numbered(0, 9)), WriteWithLibrary({}, Numbered(9, 9))}) {
    Ok(db->IngestExternalFile({path}, IngestExternalFileOptions()));
  }
  for (const auto& [key, expected] : Numbered(0, 18))
    CHECK(db->Get(ReadOptions(), key, &value).ok() && value == expected);
}

void AValueIsLentAndKeepsItsTableOpen() {
  Options options = OptionsFor("");
  options.allow_mmap_reads = true;
  Database database(options);
  Ok(database.Ingest({WriteWithLibrary({}, {{"a", "apple"}})}));
  std::string file = database.Files().at(0);
  PinnableSlice first, second;
  Ok(database.db->Get(ReadOptions(), database.still(), "a", &first));
  std::thread([&] { Ok(database.db->Get(ReadOptions(), database.still(), "a", &second)); }).join();
  CHECK(first.IsPinned() && first.data() == second.data());
  Ok(database.Replace({WriteWithLibrary({}, {{"b", "banana"}})}));
  database.Close();
  first.Reset();
  CHECK(!std::filesystem::exists(file) && IsMapped(file) && second == "apple");
  second.Reset();
  CHECK(!IsMapped(file));
}

// It counts the reads of tables, and fails them on request.
struct WatchedFileSystem : FileSystemWrapper {
  struct File : FSRandomAccessFileOwnerWrapper {
    WatchedFileSystem* owner;
    File(std::unique_ptr<FSRandomAccessFile> file, WatchedFileSystem* owner)
        : FSRandomAccessFileOwnerWrapper(std::move(file)), owner(owner) {}
    IOStatus Read(uint64_t offset, size_t len, const IOOptions& options, Slice* result, char* scratch,
                  IODebugContext* debug) const override {
      owner->reads++;
      return owner->failure.ok() ? target()->Read(offset, len, options, result, scratch, debug) : owner->failure;
    }
  };
  std::atomic<int> reads;
  IOStatus failure;

  WatchedFileSystem() : FileSystemWrapper(FileSystem::Default()) {}
  const char* Name() const override { return "Watched"; }
  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions& options,
                               std::unique_ptr<FSRandomAccessFile>* file, IODebugContext* debug) override {
    IOStatus status = target()->NewRandomAccessFile(path, options, file, debug);
    if (status.ok()) *file = std::make_unique<File>(std::move(*file), this);
    return status;
  }
};

void ReadsGoThroughTheFileSystem() {
  auto fs = std::make_shared<WatchedFileSystem>();
  std::unique_ptr<Env> env = NewCompositeEnv(fs);
  for (bool allows_mapping : {false, true}) {
    Options options = OptionsFor("");
    options.env = env.get();
    options.allow_mmap_reads = allows_mapping;
    Database database(options);
    Ok(database.Ingest({WriteWithLibrary({}, Numbered(0, 3000))}));
    std::string value;
    auto get = [&] { return database.db->Get(ReadOptions(), database.still(), "key-101500", &value); };
    Ok(get());
    fs->reads = 0;
    Ok(get());
    CHECK(fs->reads > 0 && !IsMapped(database.Files().at(0)));
    for (const IOStatus& failure : {IOStatus::IOError("unplugged"), IOStatus::NotFound("unplugged")}) {
      fs->failure = failure;
      Fails(get(), Status::kIOError, "unplugged");
    }
    fs->failure = IOStatus::OK();
    Ok(get());
  }
}

void FilesNeedNotBeOnADisk() {
  std::unique_ptr<Env> env(NewMemEnv(Env::Default()));
  Options options = OptionsFor("");
  options.env = env.get();
  SstFileWriter writer(EnvOptions(), options);
  Ok(writer.Open("/table"));
  Ok(writer.Put("a", "apple"));
  Ok(writer.Finish());
  Database database(options);
  Ok(database.Ingest({"/table"}));
  CHECK(database.Scan() == Entries({{"a", "apple"}}) && !std::filesystem::exists(database.path));
}

void OptionsSurviveInAnOptionsFileAndAsText() {
  Database database(OptionsFor("layout=compact; access=map"));
  Ok(database.db->SetOptions(database.still(), {{"target_file_size_base", "1000000"}}));
  database.Reopen();
  ColumnFamilyOptions parsed;
  Ok(GetColumnFamilyOptionsFromString(ConfigOptions(), {}, "table_factory={id=stillmap;layout=compact;access=map}",
                                      &parsed));
  std::shared_ptr<TableFactory> factories[] = {database.db->GetOptions(database.still()).table_factory,
                                               parsed.table_factory, parsed.table_factory->Clone()};
  for (const auto& factory : factories) {
    std::string layout, access;
    Ok(factory->GetOption(ConfigOptions(), "layout", &layout));
    Ok(factory->GetOption(ConfigOptions(), "access", &access));
    CHECK(factory->Name() == std::string("stillmap") && layout == "compact" && access == "map");
  }
  Ok(database.Ingest({WriteWithLibrary({}, Numbered(0, 9))}));
  CHECK(IsMapped(database.Files().at(0)));
}

void PrefixesBoundAScan() {
  Options options = OptionsFor("");
  options.prefix_extractor.reset(NewFixedPrefixTransform(9));
  Database database(options);
  Ok(database.Ingest({WriteWithLibrary({}, Numbered(0, 100))}));
  ReadOptions reading;
  reading.prefix_same_as_start = true;
  std::unique_ptr<Iterator> it(database.db->NewIterator(reading, database.still()));
  int count = 0;
  for (it->Seek("key-100033"); it->Valid(); it->Next()) count++;
  for (it->SeekForPrev("key-100051"); it->Valid(); it->Prev()) count += 100;
  CHECK(it->status().ok() && count == 207);
}

void ReadersSeeOneGenerationDuringReplacements() {
  Database database(OptionsFor("access=map"));
  auto replace = [&](const std::string& tag) {
    Ok(database.Replace({WriteWithLibrary({}, Numbered(0, 20, tag)), WriteWithLibrary({}, Numbered(20, 20, tag))}));
  };
  replace("a");
  std::atomic<int> rounds = 0;
  auto read = [&](std::stop_token stop) {
    for (; !stop.stop_requested(); rounds++) {
      Slice keys[] = {"key-100000", "key-100039"};
      PinnableSlice values[2];
      Status statuses[2];
      database.db->MultiGet(ReadOptions(), database.still(), 2, keys, values, statuses);
      CHECK(statuses[0].ok() && statuses[1].ok() && values[0][0] == values[1][0]);
      Entries seen = database.Scan();
      CHECK(!seen.empty() && seen == Numbered(0, 40, seen.begin()->second.substr(0, 1)));
    }
  };
  std::jthread readers[] = {std::jthread(read), std::jthread(read)};
  for (char tag = 'b'; tag <= 'z'; tag++) {
    for (int start = rounds; rounds == start;) std::this_thread::yield();
    replace({tag});
  }
  CHECK(database.Scan() == Numbered(0, 40, "z"));
}

void AListenerReadsTheOldTablesDuringAReplacement() {
  // RocksDB tells it of each read of a new table, on the thread that replaces.
  struct Listener : EventListener {
    std::function<void()> read;
    bool ShouldBeNotifiedOnFileIO() override { return true; }
    void OnFileReadFinish(const FileOperationInfo&) override {
      if (auto once = std::exchange(read, nullptr)) once();
    }
  };
  auto listener = std::make_shared<Listener>();
  Options options = OptionsFor("");
  options.listeners = {listener};
  Database database(options);
  Entries old = Numbered(0, 9), seen;
  Ok(database.Ingest({WriteWithLibrary({}, old)}));
  listener->read = [&] {
    ReadOptions reading;
    reading.total_order_seek = true;
    seen = ReadAll(database.db->NewIterator(reading, database.still()));
  };
  Ok(database.Replace(
      {WriteWithLibrary({}, {{"a", "1"}, {"y", "2"}}), WriteWithLibrary({}, {{"b", "3"}, {"z", "4"}})}));
  CHECK(seen == old && database.Scan().size() == 4);
}

}  // namespace

void TestReading() {
  FileReaderReadsWhatFileWriterWrote();
  TheFactoryAloneServesTheDefaultFamily();
  AValueIsLentAndKeepsItsTableOpen();
  ReadsGoThroughTheFileSystem();
  FilesNeedNotBeOnADisk();
  OptionsSurviveInAnOptionsFileAndAsText();
  PrefixesBoundAScan();
  ReadersSeeOneGenerationDuringReplacements();
  AListenerReadsTheOldTablesDuringAReplacement();
}
