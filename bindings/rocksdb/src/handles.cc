#include "handles.h"

#include <cstring>
#include <utility>

namespace stillmap::detail {
namespace {

// No errno is negative.
constexpr int kCallbackFailed = -1;
thread_local Status callback_failure;

int ReadFile(void* file, void* into, size_t len, uint64_t offset) noexcept {
  Slice read;
  Status status =
      static_cast<FSRandomAccessFile*>(file)->Read(offset, len, IOOptions(), &read, static_cast<char*>(into), nullptr);
  if (status.ok() && read.size() != len) status = Status::Corruption("the file has been cut short");
  if (status.ok() && read.data() != into) std::memcpy(into, read.data(), len);
  return CallbackResult(std::move(status));
}

void CloseFile(void* file) noexcept { delete static_cast<FSRandomAccessFile*>(file); }

}  // namespace

int CallbackResult(Status status) {
  if (status.ok()) return 0;
  callback_failure = std::move(status);
  return kCallbackFailed;
}

Status ToStatus(stillmap_error* error, const Slice& subject) {
  if (!error) return Status::OK();
  Owned<stillmap_error> owned(error);
  const char* message = stillmap_error_message(error);
  switch (stillmap_error_kind(error)) {
    case STILLMAP_KIND_DAMAGED:
    case STILLMAP_KIND_FOREIGN: return Status::Corruption(subject, message);
    case STILLMAP_KIND_TOO_NEW:
    case STILLMAP_KIND_UNORDERED: return Status::NotSupported(subject, message);
    case STILLMAP_KIND_IO:
      if (stillmap_error_code(error) == kCallbackFailed) {
        // The FileSystem's own status tells RocksDB whether the disk is full, and whether to retry.
        Status cause = std::exchange(callback_failure, Status::OK());
        if (cause.IsIOError() || cause.IsCorruption()) return Status::CopyAppendMessage(cause, ", in ", subject);
        if (!cause.ok()) return Status::IOError(subject, cause.ToString());
      }
      return Status::IOError(subject, message);
    case STILLMAP_KIND_GAVE_UP:
    case STILLMAP_KIND_ALREADY_FAILED:
    case STILLMAP_KIND_INTERNAL: return Status::Aborted(subject, message);
    default: return Status::InvalidArgument(subject, message);
  }
}

Status OpenTable(const std::string& path, stillmap_access access, FileSystem& fs, FileOptions options,
                 Owned<stillmap_table>* table) {
  if (access != STILLMAP_ACCESS_READ) return ToStatus(stillmap_open(path.c_str(), access, Into(*table)), path);
  // Direct reads need aligned offsets and buffers, which the library's reads do not have.
  options.use_direct_reads = options.use_mmap_reads = false;
  std::unique_ptr<FSRandomAccessFile> file;
  stillmap_source source = {0, ReadFile, CloseFile, nullptr};
  Status status = fs.NewRandomAccessFile(path, options, &file, nullptr);
  if (status.ok()) status = fs.GetFileSize(path, options.io_options, &source.size, nullptr);
  if (!status.ok()) return status.IsNotFound() ? Status::IOError(path, status.ToString()) : status;
  source.context = file.release();
  return ToStatus(stillmap_open_source(&source, Into(*table)), path);
}

Status Admit(const stillmap_table* table, const Slice& subject, stillmap_info* info) {
  if (stillmap_error* error = stillmap_table_info(table, info)) return ToStatus(error, subject);
  if (!info->is_ordered) {
    return Status::NotSupported(subject, "RocksDB needs keys in order, and the layout " + std::string(info->layout) +
                                             " keeps none; use sorted or compact");
  }
  if (info->deleted > 0) {
    return Status::NotSupported(
        subject,
        "the table has deleted keys, which RocksDB would not apply; `stillmap merge --drop-deleted` drops them");
  }
  if (info->has_lists) {
    return Status::NotSupported(subject, "RocksDB has one value for a key, but duplicates=all keeps several");
  }
  return Status::OK();
}

Status Admit(const Comparator& comparator) {
  if (comparator.timestamp_size() > 0) return Status::NotSupported("stillmap tables have no user-defined timestamps");
  if (std::strcmp(comparator.Name(), BytewiseComparator()->Name()) == 0) return Status::OK();
  return Status::NotSupported("stillmap orders keys by their bytes, and cannot use the comparator", comparator.Name());
}

}  // namespace stillmap::detail
