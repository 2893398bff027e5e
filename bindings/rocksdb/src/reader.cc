// Lookups, and a table's properties.

#include <rocksdb/table_properties.h>

#include <array>
#include <atomic>
#include <cstring>

#include "format.h"
#include "shared_table.h"

namespace stillmap::detail {
namespace {

// Keeps a table open for pinned values, which may outlive the reader and the database. A reader has
// several, each in a cache line of its own, so that threads do not contend for one count.
struct alignas(64) Lease {
  std::shared_ptr<SharedTable> table;
  std::atomic<size_t> holders = 1;

  // As a Cleanable's function. `buffer` is null for a value that the table lent.
  static void Release(void* lease, void* buffer) {
    if (buffer) stillmap_buffer_free(static_cast<stillmap_buffer*>(buffer));
    auto* self = static_cast<Lease*>(lease);
    if (self->holders.fetch_sub(1, std::memory_order_acq_rel) == 1) delete self;
  }
};

// More threads than this share leases. Each costs 64 bytes for every open table.
constexpr unsigned kLeases = 32;

unsigned LeaseOfThisThread() {
  static std::atomic<unsigned> threads;
  thread_local unsigned lease = kLeases;
  if (lease == kLeases) [[unlikely]] {
    lease = threads.fetch_add(1, std::memory_order_relaxed) % kLeases;
  }
  return lease;
}

// RocksDB's ingestion wants the offset of a file's sequence number, which the deprecated option
// write_global_seqno overwrites in place. A write here fails, and so cannot damage the table.
constexpr uint64_t kUnwritableOffset = uint64_t{1} << 63;

class Reader final : public ExternalTableReader {
 public:
  Reader(std::shared_ptr<SharedTable> table, std::string properties)
      : handle_(table->handle.get()),
        lends_values_(table->info.lends_values),
        table_(std::move(table)),
        properties_(std::move(properties)) {
    for (Lease*& lease : leases_) lease = new Lease{table_};
  }

  ~Reader() override {
    for (Lease* lease : leases_) Lease::Release(lease, nullptr);
  }

  Status Get(const ReadOptions& options, const Slice& key, const SliceTransform*, PinnableSlice* value) override {
    if (options.io_activity == Env::IOActivity::kGetEntity || options.io_activity == Env::IOActivity::kMultiGetEntity) {
      // RocksDB 11.8 would drop the value, and report an entity with no columns.
      return Status::NotSupported("RocksDB cannot read entities from stillmap tables; use Get or MultiGet");
    }
    if (lends_values_) [[likely]] {
      return Find(key, nullptr, value);
    }
    // The pinned value takes the buffer with it, which saves a copy.
    Owned<stillmap_buffer> buffer;
    if (stillmap_error* error = stillmap_buffer_new(Into(buffer))) return ToStatus(error, table_->path);
    Status status = Find(key, buffer.get(), value);
    if (status.ok()) buffer.release();
    return status;
  }

  // RocksDB 11.8 serves DB::MultiGet by calling Get for each key, and never calls this.
  void MultiGet(const ReadOptions& options, const std::vector<Slice>& keys, const SliceTransform*,
                std::vector<PinnableSlice>* values, std::vector<Status>* statuses) override {
    values->clear();
    values->resize(keys.size());
    statuses->resize(keys.size());
    for (size_t i = 0; i < keys.size(); i++) (*statuses)[i] = Get(options, keys[i], nullptr, &(*values)[i]);
  }

  ExternalTableIterator* NewIterator(const ReadOptions& options, const SliceTransform*) override {
    return detail::NewIterator(table_, options);
  }

  Status GetPropertiesBlock(std::unique_ptr<char[]>* block, uint64_t* size, uint64_t* offset) override {
    if (properties_.empty()) return Status::NotSupported();
    *block = std::make_unique<char[]>(properties_.size());
    *size = properties_.copy(block->get(), properties_.size());
    *offset = kUnwritableOffset;
    return Status::OK();
  }

  // RocksDB asks for these if it did not write the table, which then has no properties block.
  std::shared_ptr<const TableProperties> GetTableProperties() const override {
    auto properties = std::make_shared<TableProperties>();
    properties->comparator_name = BytewiseComparator()->Name();
    properties->num_entries = table_->info.entries;
    // A table does not record its keys' and values' sizes, and RocksDB uses them only in estimates.
    properties->data_size = properties->raw_value_size = table_->info.bytes;
    properties->key_smallest_seqno = properties->key_largest_seqno = 0;
    // The marks of an SstFileWriter, which DB::IngestExternalFile looks for. They are little-endian.
    properties->user_collected_properties = {{"rocksdb.external_sst_file.version", {2, 0, 0, 0}},
                                             {"rocksdb.external_sst_file.global_seqno", std::string(8, 0)}};
    properties->external_sst_file_global_seqno_offset = kUnwritableOffset;
    return properties;
  }

  // RocksDB 11.8 never calls this either.
  Status VerifyChecksum(const ReadOptions&) override {
    return ToStatus(stillmap_verify(handle_, STILLMAP_DEPTH_CHECKSUMS), table_->path);
  }

 private:
  Status Find(const Slice& key, stillmap_buffer* buffer, PinnableSlice* value) {
    stillmap_bytes found;
    if (stillmap_error* error = stillmap_get(handle_, key.data(), key.size(), buffer, &found)) [[unlikely]] {
      return ToStatus(error, table_->path);
    }
    if (!found.data) return Status::NotFound();
    Lease* lease = leases_[LeaseOfThisThread()];
    lease->holders.fetch_add(1, std::memory_order_relaxed);
    value->PinSlice(ToSlice(found), Lease::Release, lease, buffer);
    return Status::OK();
  }

  // The first two are copied from `table_`, so that a lookup need not follow that pointer.
  const stillmap_table* handle_;
  bool lends_values_;
  std::array<Lease*, kLeases> leases_;
  std::shared_ptr<SharedTable> table_;
  std::string properties_;
};

// Another FileSystem may encrypt files or keep them elsewhere, so a mapping of the path would be wrong.
stillmap_access DefaultAccess(const ExternalTableOptions& options) {
  bool is_plain = std::strcmp(options.fs->Name(), FileSystem::Default()->Name()) == 0;
  return is_plain && options.file_options.use_mmap_reads ? STILLMAP_ACCESS_MAP : STILLMAP_ACCESS_READ;
}

Status ReadProperties(const SharedTable& table, std::string* properties) {
  Owned<stillmap_buffer> buffer;
  stillmap_bytes found = {};
  stillmap_error* error = stillmap_buffer_new(Into(buffer));
  std::string name = PropertiesName(table.info.entries);
  if (!error) error = stillmap_table_metadata(table.handle.get(), name.c_str(), buffer.get(), &found);
  if (found.data) *properties = ToSlice(found).ToString();
  return ToStatus(error, table.path);
}

}  // namespace

Status NewReader(const std::string& path, const Settings& settings, const ExternalTableOptions& options,
                 std::unique_ptr<ExternalTableReader>* reader) {
  auto table = std::make_shared<SharedTable>();
  table->path = path;
  stillmap_access access = settings.access.value_or(DefaultAccess(options));
  std::string properties;
  Status status = Admit(*options.comparator);
  if (status.ok()) status = OpenTable(path, access, *options.fs, options.file_options, &table->handle);
  if (status.ok() && access == STILLMAP_ACCESS_MAP && !settings.warm) table->ExpectFaults();
  if (status.ok() && settings.warm) status = ToStatus(stillmap_warm(table->handle.get()), path);
  if (status.ok()) status = Admit(table->handle.get(), path, &table->info);
  if (status.ok()) status = ReadProperties(*table, &properties);
  if (status.ok()) *reader = std::make_unique<Reader>(std::move(table), std::move(properties));
  return status;
}

}  // namespace stillmap::detail
