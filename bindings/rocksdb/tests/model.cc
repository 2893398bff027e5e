// Seeded random operations on a stillmap column family, a block-based one and a std::map, which must
// all answer alike.

#include <rocksdb/utilities/checkpoint.h>

#include <random>

#include "support.h"

namespace {

class Model {
 public:
  Model(unsigned seed, const std::string& text, int max_open_files)
      : random_(seed), options_(OptionsFor(text)), database_([&] {
          options_.max_open_files = max_open_files;
          options_.target_file_size_base = 4096;
          return options_;
        }()) {}

  void Run(int steps) {
    for (int step = 0; step < steps; step++) {
      size_t choice = Below(100);
      if (choice < 25) Get();
      else if (choice < 35) MultiGet();
      else if (choice < 60) Wander(*NewWalk());
      else if (choice < 66) walk_ = NewWalk();
      else if (choice < 72) WriteLive();
      else if (choice < 76) TakeSnapshot();
      else if (choice < 88) Load(/*replaces=*/false);
      else if (choice < 94) Load(/*replaces=*/true);
      else if (choice < 96) Compact();
      else if (choice < 98) CheckCheckpoint();
      else Reopen();
      if (walk_ && Below(4) == 0) Wander(*walk_);
      for (const auto& [pinned, expected] : pinned_) CHECK(*pinned == expected);
    }
    CHECK(database_.Scan() == entries_);
    // The run must have met each outcome.
    CHECK(hits_ > 0 && ingestions_ > 0 && refusals_ > 0);
    Reopen();
  }

 private:
  // Two iterators with the same bounds, and what they must show however the database changes.
  struct Walk {
    std::string lower, upper;
    Slice lower_slice, upper_slice;
    Entries entries;
    Entries::iterator place;
    std::unique_ptr<Iterator> iterators[2];
  };

  size_t Below(size_t limit) { return random_() % limit; }
  DB& db() { return *database_.db; }

  // The few letters make keys collide, and be prefixes of one another. The empty key is among them.
  std::string Letters(size_t most) {
    std::string text(Below(most + 1), 0);
    for (char& letter : text) letter = "\0ab\x7f\x80\xff"[Below(6)];
    return text;
  }

  std::string Key() {
    if (entries_.empty() || Below(2)) return Letters(5);
    return std::next(entries_.begin(), Below(entries_.size()))->first;
  }

  ReadOptions Reading() {
    ReadOptions options;
    options.snapshot = Below(2) ? snapshot_ : nullptr;
    return options;
  }

  void Expect(const std::string& key, const Status& status, const Slice& value) {
    auto found = entries_.find(key);
    CHECK(found == entries_.end() ? status.IsNotFound() : status.ok() && value == found->second);
    hits_ += status.ok();
  }

  void Get() {
    std::string key = Key(), copy;
    ReadOptions options = Reading();
    Status status = db().Get(options, database_.block(), key, &copy);
    Expect(key, status, copy);
    auto pinned = std::make_unique<PinnableSlice>();
    status = db().Get(options, database_.still(), key, pinned.get());
    Expect(key, status, *pinned);
    if (status.ok()) pinned_.emplace_back(std::move(pinned), copy);
    if (pinned_.size() > 30) pinned_.erase(pinned_.begin());

    Ok(db().Get(options, "live", &copy));
    CHECK(copy == std::to_string(options.snapshot ? writes_at_snapshot_ : writes_));
  }

  void MultiGet() {
    std::vector<std::string> keys(Below(70));
    for (std::string& key : keys) key = Key();
    std::vector<Slice> slices(keys.begin(), keys.end());
    for (ColumnFamilyHandle* family : {database_.still(), database_.block()}) {
      std::vector<PinnableSlice> values(keys.size());
      std::vector<Status> statuses(keys.size());
      db().MultiGet(Reading(), family, keys.size(), slices.data(), values.data(), statuses.data());
      for (size_t i = 0; i < keys.size(); i++) Expect(keys[i], statuses[i], values[i]);
    }
  }

  std::unique_ptr<Walk> NewWalk() {
    auto walk = std::make_unique<Walk>();
    ReadOptions options = Reading();
    walk->lower = Key(), walk->upper = Key();
    if (walk->upper < walk->lower) swap(walk->lower, walk->upper);
    walk->lower_slice = walk->lower, walk->upper_slice = walk->upper;
    if (Below(2)) options.iterate_lower_bound = &walk->lower_slice;
    if (Below(2)) options.iterate_upper_bound = &walk->upper_slice;
    walk->entries = {options.iterate_lower_bound ? entries_.lower_bound(walk->lower) : entries_.begin(),
                     options.iterate_upper_bound ? entries_.lower_bound(walk->upper) : entries_.end()};
    walk->place = walk->entries.end();
    walk->iterators[0].reset(db().NewIterator(options, database_.block()));
    walk->iterators[1].reset(db().NewIterator(options, database_.still()));
    return walk;
  }

  void Wander(Walk& walk) {
    auto& [lower, upper, lower_slice, upper_slice, entries, place, iterators] = walk;
    auto before = [&walk](auto it) { return it == walk.entries.begin() ? walk.entries.end() : std::prev(it); };
    for (int moves = 0; moves < 40; moves++) {
      size_t move = Below(place == entries.end() ? 4 : 20);
      std::string key = Below(8) ? Key() : upper;
      for (auto& it : iterators) {
        if (move == 0) it->SeekToFirst();
        else if (move == 1) it->SeekToLast();
        else if (move == 2) it->Seek(key);
        else if (move == 3) it->SeekForPrev(key);
        else if (move < 12) it->Next();
        else it->Prev();
      }
      place = move == 0   ? entries.begin()
              : move == 1 ? before(entries.end())
              : move == 2 ? entries.lower_bound(key)
              : move == 3 ? before(entries.upper_bound(key))
              : move < 12 ? std::next(place)
                          : before(place);
      for (auto& it : iterators) {
        Ok(it->status());
        CHECK(it->Valid() == (place != entries.end()));
        CHECK(!it->Valid() || (it->key() == place->first && it->value() == place->second));
      }
    }
  }

  void WriteLive() {
    Ok(db().Put(WriteOptions(), "live", std::to_string(++writes_)));
    CHECK(db().Put(WriteOptions(), database_.still(), Key(), "refused").IsInvalidArgument());
  }

  void TakeSnapshot() {
    if (snapshot_) db().ReleaseSnapshot(snapshot_);
    snapshot_ = db().GetSnapshot();
    writes_at_snapshot_ = writes_;
  }

  // Gives both column families the same files: either ranges of keys, or shards whose ranges overlap.
  void Load(bool replaces) {
    std::string prefix = replaces ? "" : Letters(3);
    Entries added;
    for (size_t i = 1 + Below(replaces ? 400 : 40); i > 0; i--)
      added[prefix + Letters(5)] = Letters(Below(9) ? 9 : 600);
    std::vector<Entries> parts(1 + Below(4));
    size_t index = 0;
    bool are_shards = Below(2), collides = false;
    for (const auto& entry : added)
      parts[are_shards ? Below(parts.size()) : index++ * parts.size() / added.size()].insert(entry);

    std::vector<std::string> tables;
    IngestExternalFileArg job;
    for (const Entries& part : parts) {
      Entries settings = {{"layout", Below(2) ? "sorted" : "compact"},
                          {"values", std::array{"plain", "shared", "zstd"}[Below(3)]}};
      tables.push_back(part.empty() || Below(2) ? WriteWithLibrary(settings, part) : WriteWithRocksdb(options_, part));
      if (part.empty()) continue;
      if (!replaces) job.external_files.push_back(WriteWithRocksdb(Options(), part));
      collides |= !replaces && entries_.lower_bound(part.begin()->first) != entries_.upper_bound(part.rbegin()->first);
    }
    Status status = replaces ? database_.Replace(tables) : database_.Ingest(tables);
    if (collides) {
      Fails(status, Status::kInvalidArgument, "overlaps with existing data");
      refusals_++;
      return;
    }
    Ok(status);
    job.column_family = database_.block();
    job.options.allow_db_generated_files = true;
    job.options.snapshot_consistency = false;
    if (replaces) {
      // RocksDB's own replacement refuses files that overlap one another.
      job.external_files = {WriteWithRocksdb(Options(), added)};
      job.atomic_replace_range = RangeOpt();
    }
    Ok(db().IngestExternalFiles({job}));
    if (replaces) entries_.clear();
    ingestions_ += !entries_.empty();
    entries_.merge(added);
  }

  void Compact() {
    CompactRangeOptions how;
    how.bottommost_level_compaction = BottommostLevelCompaction::kForce;
    Ok(db().CompactRange(how, database_.still(), nullptr, nullptr));
  }

  void CheckCheckpoint() {
    Checkpoint* checkpoint;
    std::string path = NewPath();
    Ok(Checkpoint::Create(&db(), &checkpoint));
    Ok(std::unique_ptr<Checkpoint>(checkpoint)->CreateCheckpoint(path));
    Database copy(path);
    CHECK(copy.Scan() == entries_ && ReadAll(copy.db->NewIterator(ReadOptions(), copy.block())) == entries_);
  }

  // The pinned values stay.
  void Reopen() {
    walk_.reset();
    if (snapshot_) db().ReleaseSnapshot(std::exchange(snapshot_, nullptr));
    database_.Reopen();
  }

  std::mt19937 random_;
  Options options_;
  Database database_;
  Entries entries_;
  int writes_ = (Ok(db().Put(WriteOptions(), "live", "0")), 0);
  int writes_at_snapshot_ = 0;
  const Snapshot* snapshot_ = nullptr;
  std::unique_ptr<Walk> walk_;
  std::vector<std::pair<std::unique_ptr<PinnableSlice>, std::string>> pinned_;
  int hits_ = 0, ingestions_ = 0, refusals_ = 0;
};

}  // namespace

void TestModel() {
  unsigned seed = 0;
  for (const char* text : {"access=map", "access=read;layout=compact", "access=load;values=zstd",
                           "access=map;layout=compact;keys=tokens;values=tokens",
                           "access=map;warm=true;layout=compact;values=shared"}) {
    // With a limit, RocksDB closes readers and opens them again as it goes.
    for (int max_open_files : {-1, 20}) {
      current_case = "seed " + std::to_string(++seed) + ", " + text;
      Model(seed, text, max_open_files).Run(300);
    }
  }
}
