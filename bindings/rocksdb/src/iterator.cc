// Scans. RocksDB's own iterator, which wraps this one, applies the bounds and the prefix.

#include "format.h"
#include "shared_table.h"

namespace stillmap::detail {
namespace {

// After this many steps, reading ahead saves more than the two system calls that switch it on and off.
constexpr uint64_t kLongScan = 1024;

class Cursor final : public ExternalTableIterator {
 public:
  Cursor(std::shared_ptr<SharedTable> table, const ReadOptions& options)
      : table_(std::move(table)),
        lends_values_(table_->info.lends_values),
        // An iterator that a listener makes during the replacement has an activity, and sees the entries.
        seems_empty_(options.io_activity == Env::IOActivity::kUnknown && options.total_order_seek &&
                     tables_being_dropped.contains(table_->path)),
        upper_bound_(options.iterate_upper_bound) {}

  ~Cursor() override {
    if (steps_ >= kLongScan) table_->CountScans(-1);
  }

  bool Valid() const override { return entry_.key.data != nullptr; }
  Status status() const override { return status_; }
  Slice key() const override { return ToSlice(entry_.key); }

  // Going backwards, RocksDB takes a value and then moves on before its caller sees it. So a value that
  // the table cannot lend is copied, and lives until another is asked for.
  Slice value() const override {
    if (lends_values_) return ToSlice(entry_.value);
    if (!has_copy_) copy_.assign(static_cast<const char*>(entry_.value.data), entry_.value.len);
    has_copy_ = true;
    return copy_;
  }

  void SeekToFirst() override {
    if (Restart()) Land(stillmap_cursor_seek_first(cursor_.get(), &entry_));
  }

  void SeekToLast() override {
    if (Restart()) Land(stillmap_cursor_seek_last(cursor_.get(), &entry_));
  }

  void Seek(const Slice& target) override {
    // RocksDB seeks the current key twice for each step backwards. SetUpColumnFamily says why.
    if (Valid() && key() == target) return;
    if (Restart()) Land(stillmap_cursor_seek(cursor_.get(), target.data(), target.size(), &entry_));
  }

  // To find the last key below the upper bound, RocksDB 11.8 asks for the bound itself, and does not
  // check the answer.
  void SeekForPrev(const Slice& target) override {
    bool is_excluded = upper_bound_ && target == *upper_bound_;
    Seek(target);
    if (cursor_ && status_.ok() && (is_excluded || !Valid() || key() != target)) Prev();
  }

  void Next() override { Step(stillmap_cursor_next(cursor_.get(), &entry_)); }
  void Prev() override { Step(stillmap_cursor_prev(cursor_.get(), &entry_)); }

  // RocksDB 11.8 takes `false` for the table's end, and would skip the rest of a damaged table in
  // silence. After `true` it asks Valid and status, and so sees the error.
  bool NextAndGetResult(IterateResult* result) override {
    Next();
    *result = {key(), IterBoundCheck::kUnknown, true};
    return Valid() || !status_.ok();
  }

  void Prepare(const ScanOptions[], size_t) override {}
  bool PrepareValue() override { return true; }
  IterBoundCheck UpperBoundCheckResult() override { return IterBoundCheck::kUnknown; }

 private:
  // Clears any error before a seek, and returns whether there is a cursor to seek with.
  bool Restart() {
    if (seems_empty_) return false;
    status_ = Status::OK();
    if (!cursor_) Land(stillmap_cursor_new(table_->handle.get(), STILLMAP_DELETED_KEYS_DROP, Into(cursor_)));
    return status_.ok();
  }

  void Land(stillmap_error* error) {
    has_copy_ = false;
    if (error) [[unlikely]] {
      status_ = ToStatus(error, table_->path);
    }
  }

  void Step(stillmap_error* error) {
    Land(error);
    if (++steps_ == kLongScan) [[unlikely]] {
      table_->CountScans(1);
    }
  }

  std::shared_ptr<SharedTable> table_;
  bool lends_values_;
  bool seems_empty_;
  const Slice* upper_bound_;
  Owned<stillmap_cursor> cursor_;
  stillmap_entry entry_ = {};
  Status status_;
  uint64_t steps_ = 0;
  mutable std::string copy_;
  mutable bool has_copy_ = false;
};

}  // namespace

ExternalTableIterator* NewIterator(std::shared_ptr<SharedTable> table, const ReadOptions& options) {
  return new Cursor(std::move(table), options);
}

}  // namespace stillmap::detail
