// bench TSV: measures RocksDB's reads over each format, in an empty folder. docs/rocksdb.md has the method.

#include <malloc.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include <cmath>
#include <fstream>
#include <functional>
#include <random>

#include "formats.h"

namespace {

constexpr int kRounds = 11, kColdRounds = 5;
constexpr size_t kTimedKeys = 48000, kUntimedKeys = 24000, kBatch = 32, kScanned = 200000, kColdKeys = 2000;

std::vector<Entry> entries;
std::mt19937_64 generator(1);

// In nanoseconds. By default it counts only while this thread runs, so other programs matter less.
double Now(clockid_t clock = CLOCK_THREAD_CPUTIME_ID) {
  timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

double Median(std::vector<double> samples) {
  std::ranges::sort(samples);
  return samples.empty() ? NAN : samples[samples.size() / 2];
}

uint64_t Digest(const Slice& value) {
  return 1 + value.size() + (value.empty() ? 0 : uint8_t(value[value.size() - 1]));
}

// Random keys that lie back to back, and the sum of their values' digests.
struct Queries {
  std::string bytes;
  std::vector<Slice> keys;
  uint64_t sum = 0;

  Queries(size_t count, bool are_present) {
    for (size_t i = 0; i < count; i++) {
      const Entry& entry = entries[generator() % entries.size()];
      bytes += entry.key;
      keys.emplace_back(entry.key);
      // No key of a TSV file has a tab.
      if (are_present) sum += Digest(entry.value);
      else bytes.back() = '\t';
    }
    const char* next = bytes.data();
    for (Slice& key : keys) next += (key = Slice(next, key.size())).size();
  }
};

// Each of these returns the nanoseconds for a key.
double Get(Database& database, const Queries& queries) {
  uint64_t sum = 0;
  double start = Now();
  PinnableSlice value;
  for (const Slice& key : queries.keys) {
    Status status = database.db->Get(database.reading, database.family(), key, &value);
    if (status.ok()) sum += Digest(value);
    else if (!status.IsNotFound()) Ok(status);
    value.Reset();
  }
  double time = Now() - start;
  Require(sum == queries.sum, "a wrong answer from Get");
  return time / queries.keys.size();
}

double MultiGet(Database& database, const Queries& queries) {
  uint64_t sum = 0;
  double start = Now();
  PinnableSlice values[kBatch];
  Status statuses[kBatch];
  for (size_t first = 0; first < queries.keys.size(); first += kBatch) {
    database.db->MultiGet(database.reading, database.family(), kBatch, &queries.keys[first], values, statuses);
    for (size_t i = 0; i < kBatch; i++) {
      Ok(statuses[i]);
      sum += Digest(values[i]);
      values[i].Reset();
    }
  }
  double time = Now() - start;
  Require(sum == queries.sum, "a wrong answer from MultiGet");
  return time / queries.keys.size();
}

// It goes on from the other end if it reaches one. `sums` holds what other formats read.
double Walk(Database& database, const Slice& from, size_t count, bool is_forward, std::vector<uint64_t>& sums) {
  uint64_t sum = 0;
  double start = Now();
  std::unique_ptr<Iterator> it(database.db->NewIterator(database.reading, database.family()));
  it->Seek(from);
  for (size_t i = 0; i < count; i++, is_forward ? it->Next() : it->Prev()) {
    if (!it->Valid()) {
      Ok(it->status());
      is_forward ? it->SeekToFirst() : it->SeekToLast();
    }
    sum += it->key().size() + Digest(it->value());
  }
  double time = Now() - start;
  sums.push_back(sum);
  Require(sum == sums[0], "scans differ");
  return time / count;
}

void Speed() {
  enum Column { kHit, kMiss, kMultiGet, kForward, kBackward, kColumns };
  std::vector<std::unique_ptr<Database>> databases;
  std::vector<uint64_t> whole;
  for (Id id : {kSorted, kCompact, kTokens, kBlockCached, kBlockMapped, kPlainTable, kCompactRead, kBlockDefault}) {
    Database& database = *databases.emplace_back(std::make_unique<Database>(id));
    // This fills the caches. PlainTable has read its whole file to open it, and cannot scan when it hashes keys.
    if (id != kPlainTable) Walk(database, "", entries.size(), true, whole);
  }
  std::vector<double> times[std::size(kFormats)][kColumns];
  for (int round = 0; round < kRounds; round++) {
    Queries untimed(kUntimedKeys, true), hits(kTimedKeys, true), misses(kTimedKeys, false), batches(kTimedKeys, true);
    std::vector<uint64_t> forward, backward;
    std::ranges::shuffle(databases, generator);
    for (auto& database : databases) {
      auto& row = times[database->id];
      Get(*database, untimed);
      row[kHit].push_back(Get(*database, hits));
      row[kMiss].push_back(Get(*database, misses));
      row[kMultiGet].push_back(MultiGet(*database, batches));
      if (database->id == kPlainTable) continue;
      row[kForward].push_back(Walk(*database, hits.keys[0], kScanned, true, forward));
      row[kBackward].push_back(Walk(*database, hits.keys[1], kScanned / 10, false, backward));
    }
  }
  std::puts(
      "| ns for a key | hit | miss | `MultiGet` | scan | scan backwards | file, B/entry "
      "|\n|---|--:|--:|--:|--:|--:|--:|");
  for (size_t id = 0; id < databases.size(); id++) {
    std::printf("| %s |", kFormats[id].name);
    for (const auto& samples : times[id]) samples.empty() ? std::printf(" |") : std::printf(" %.0f |", Median(samples));
    std::printf(" %.1f |\n", double(fs::file_size(TableOf(Id(id)))) / entries.size());
  }
  std::puts("\n| times the rate of | `sorted` | `compact` | token keys | target |\n|---|--:|--:|--:|--:|");
  const std::tuple<const char*, Column, Id, int> targets[] = {
      {"hit", kHit, kBlockCached, 4},     {"hit", kHit, kBlockMapped, 4},   {"hit", kHit, kPlainTable, 2},
      {"miss", kMiss, kBlockCached, 1},   {"miss", kMiss, kBlockMapped, 1}, {"scan", kForward, kBlockCached, 1},
      {"scan", kForward, kBlockMapped, 1}};
  for (auto [name, column, peer, target] : targets) {
    std::printf("| a %s in %s |", name, kFormats[peer].name);
    for (Id id : {kSorted, kCompact, kTokens}) {
      std::vector<double> ratios;
      for (int round = 0; round < kRounds; round++)
        ratios.push_back(times[peer][column][round] / times[id][column][round]);
      std::printf(" %.2f, %s |", Median(ratios), Median(ratios) >= target ? "met" : "short");
    }
    std::printf(" %d |\n", target);
  }
}

double AnonymousMib() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "RssAnon:") continue;
  double kib;
  Require(bool(status >> kib), "no RssAnon in /proc/self/status");
  return kib / 1024;
}

void Memory(Id id) {
  // Huge pages would round each allocation up.
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  Queries queries(1000000, true);
  // Otherwise the database would first reuse freed memory that is still resident, and seem to need less.
  malloc_trim(0);
  double before = AnonymousMib();
  Database database(id);
  Get(database, queries);
  std::printf("| %s | %.1f |\n", kFormats[id].name, AnonymousMib() - before);
}

// The reads that the folder's whole device has served, and their KiB. Both are NaN if it is no disk.
std::pair<double, double> DeviceReads() {
  struct stat folder;
  Require(stat(".", &folder) == 0, "cannot stat the folder");
  std::ifstream counts("/sys/dev/block/" + std::to_string(major(folder.st_dev)) + ":" +
                       std::to_string(minor(folder.st_dev)) + "/stat");
  double reads, merges, sectors;
  return counts >> reads >> merges >> sectors ? std::pair{reads, sectors / 2} : std::pair<double, double>{NAN, NAN};
}

void Cold() {
  std::map<Id, std::array<std::vector<double>, 5>> rows;
  for (int round = 0; round < kColdRounds; round++) {
    Queries queries(std::min(kColdKeys, 1 + entries.size() / 100), true);
    for (Id id : {kCompactCold, kCompactRead, kBlockDefault}) {
      int file = open(TableOf(id).c_str(), O_RDONLY);
      Require(posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED) == 0 && close(file) == 0, "cannot evict a table");
      double start = Now(CLOCK_MONOTONIC), closed_kib = DeviceReads().second;
      Database database(id);
      double opening = Now(CLOCK_MONOTONIC) - start, count = queries.keys.size();
      auto [reads, kib] = DeviceReads();
      start = Now(CLOCK_MONOTONIC);
      Get(database, queries);
      double time = (Now(CLOCK_MONOTONIC) - start) / count;
      auto [later_reads, later_kib] = DeviceReads();
      double figures[] = {time / 1e3, (later_reads - reads) / count, (later_kib - kib) / count, opening / 1e6,
                          (kib - closed_kib) / 1024};
      for (size_t i = 0; i < std::size(figures); i++) rows[id][i].push_back(figures[i]);
    }
  }
  std::puts(
      "\n| a hit in a cold file | µs | device reads | KiB read | opening, ms | opening, MiB read "
      "|\n|---|--:|--:|--:|--:|--:|");
  for (const auto& [id, columns] : rows) {
    std::printf("| %s |", kFormats[id].name);
    for (const auto& samples : columns) std::printf(" %.1f |", Median(samples));
    std::puts("");
  }
}

// So that no step inherits another's heap, caches or threads.
void InChild(const std::function<void()>& step) {
  std::fflush(stdout);
  if (fork() == 0) {
    step();
    std::exit(0);
  }
  int status;
  Require(wait(&status) > 0 && status == 0, "a step failed");
}

}  // namespace

int main(int count, char** arguments) {
  Require(count == 2, "usage: bench TSV");
  size_t size = fs::file_size(arguments[1]);
  void* text = mmap(nullptr, size, PROT_READ, MAP_SHARED, open(arguments[1], O_RDONLY), 0);
  Require(text != MAP_FAILED, "cannot map the TSV file");
  for (std::string_view rest(static_cast<char*>(text), size); !rest.empty();) {
    size_t tab = rest.find('\t'), end = rest.find('\n');
    Require(0 < tab && tab < end && end != rest.npos, "each line needs a key, a tab and a line end");
    entries.push_back({rest.substr(0, tab), rest.substr(tab + 1, end - tab - 1)});
    rest.remove_prefix(end + 1);
  }
  std::printf("\n## %s, %zu entries, RocksDB %s\n\n", fs::path(arguments[1]).stem().c_str(), entries.size(),
              GetRocksVersionAsString().c_str());
  InChild([] { BuildAll(entries); });
  InChild(Speed);
  std::puts("\n| after opening and a million hits | anonymous memory, MiB |\n|---|--:|");
  for (Id id : {kSorted, kCompact, kTokens, kBlockCached, kBlockMapped, kPlainTable, kCompactRead, kBlockDefault})
    InChild([id] { Memory(id); });
  InChild(Cold);
}
