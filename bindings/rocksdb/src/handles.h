// The handles and errors of stillmap.h, in the manner of C++ and of RocksDB.

#pragma once

#include <rocksdb/comparator.h>
#include <rocksdb/file_system.h>
#include <rocksdb/status.h>
#include <stillmap.h>

#include <memory>
#include <string>

namespace stillmap::detail {

using namespace ROCKSDB_NAMESPACE;

struct Free {
  void operator()(stillmap_buffer* buffer) const { stillmap_buffer_free(buffer); }
  void operator()(stillmap_cursor* cursor) const { stillmap_cursor_free(cursor); }
  void operator()(stillmap_error* error) const { stillmap_error_free(error); }
  void operator()(stillmap_options* options) const { stillmap_options_free(options); }
  void operator()(stillmap_table* table) const { stillmap_close(table); }
  void operator()(stillmap_writer* writer) const { stillmap_writer_free(writer); }
};

template <typename Handle>
using Owned = std::unique_ptr<Handle, Free>;

// Takes the handle that a call makes, as C++23's std::out_ptr does. `owner` gets it at the end of the
// statement.
template <typename Handle>
class Into {
 public:
  explicit Into(Owned<Handle>& owner) : owner_(owner) {}
  ~Into() { owner_.reset(made_); }
  operator Handle**() { return &made_; }

 private:
  Owned<Handle>& owner_;
  Handle* made_ = nullptr;
};

inline Slice ToSlice(stillmap_bytes bytes) { return {static_cast<const char*>(bytes.data), bytes.len}; }

// Frees `error`, which may be null. `subject` is the file or option that it concerns. The result is
// never NotFound, which RocksDB would take for an absent key.
Status ToStatus(stillmap_error* error, const Slice& subject);

// What a callback returns for this status. A failure is kept for the thread's next ToStatus.
int CallbackResult(Status status);

// Opens a table with a stillmap_access. STILLMAP_ACCESS_READ goes through `fs`.
Status OpenTable(const std::string& path, stillmap_access access, FileSystem& fs, FileOptions options,
                 Owned<stillmap_table>* table);

// Describes a table, or says why RocksDB could not give right answers from it.
Status Admit(const stillmap_table* table, const Slice& subject, stillmap_info* info);

// Says why stillmap cannot keep keys in this comparator's order, if it cannot.
Status Admit(const Comparator& comparator);

// The metadata that holds RocksDB's table properties. A merge of tables inherits their metadata, so the
// name has the number of entries in it, and properties that describe another table are not found.
inline std::string PropertiesName(uint64_t entries) { return "rocksdb.properties." + std::to_string(entries); }

}  // namespace stillmap::detail
