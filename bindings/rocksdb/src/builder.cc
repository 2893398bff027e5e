// Writing a table, for an SstFileWriter or a compaction.

#include <rocksdb/table_properties.h>

#include "format.h"

namespace stillmap::detail {
namespace {

class Builder final : public ExternalTableBuilder {
 public:
  Builder(std::string path, const stillmap_options* options, Status refusal, FSWritableFile* file)
      : path_(std::move(path)), file_(file), status_(std::move(refusal)) {
    properties_.comparator_name = BytewiseComparator()->Name();
    stillmap_sink sink = {nullptr, Append, this};
    if (status_.ok()) status_ = ToStatus(stillmap_writer_new(options, &sink, Into(writer_)), path_);
  }

  void Add(const Slice& key, const Slice& value) override {
    if (!status_.ok()) return;
    if (stillmap_error* error =
            stillmap_writer_insert(writer_.get(), key.data(), key.size(), value.data(), value.size())) {
      status_ = ToStatus(error, path_);
      return;
    }
    properties_.num_entries++;
    properties_.raw_key_size += key.size();
    properties_.raw_value_size += value.size();
  }

  Status PutPropertiesBlock(const Slice& block) override {
    if (!status_.ok()) return status_;
    std::string name = PropertiesName(properties_.num_entries);
    return status_ = ToStatus(stillmap_writer_metadata(writer_.get(), name.c_str(), block.data(), block.size()), path_);
  }

  Status Finish() override {
    if (status_.ok()) status_ = ToStatus(stillmap_writer_finish(writer_.get()), path_);
    writer_.reset();
    return status_;
  }

  // A compaction asks after each key, to know when to start the next file.
  uint64_t FileSize() const override {
    uint64_t size = properties_.data_size;
    if (writer_) stillmap_error_free(stillmap_writer_bytes_written(writer_.get(), &size));
    return size;
  }

  void Abandon() override { writer_.reset(); }
  Status status() const override { return status_; }
  TableProperties GetTableProperties() const override { return properties_; }

 private:
  static int Append(void* builder, const void* data, size_t len) noexcept {
    auto* self = static_cast<Builder*>(builder);
    self->properties_.data_size += len;
    return CallbackResult(self->file_->Append(ToSlice({data, len}), IOOptions(), nullptr));
  }

  std::string path_;
  FSWritableFile* file_;
  Status status_;
  TableProperties properties_;
  Owned<stillmap_writer> writer_;
};

int AppendToString(void* text, const void* data, size_t len) noexcept {
  static_cast<std::string*>(text)->append(static_cast<const char*>(data), len);
  return 0;
}

}  // namespace

ExternalTableBuilder* NewBuilder(const std::string& path, const Settings& settings, Status refusal,
                                 const ExternalTableBuilderOptions& options, FSWritableFile* file) {
  if (refusal.ok()) refusal = Admit(*options.comparator);
  if (refusal.ok()) refusal = Admit(settings.writing.get());
  if (options.reason == TableFileCreationReason::kFlush || options.reason == TableFileCreationReason::kRecovery) {
    refusal = Status::NotSupported(
        "a stillmap table has no sequence numbers, so it cannot take the writes to the column family " +
            options.column_family_name,
        "they are still in the write-ahead log, and stillmap::SetUpColumnFamily would have refused them");
  }
  return new Builder(path, settings.writing.get(), std::move(refusal), file);
}

// Only the library knows what each option means, so this writes an empty table and looks at it.
Status Admit(const stillmap_options* options) {
  std::string bytes;
  stillmap_sink sink = {nullptr, AppendToString, &bytes};
  Owned<stillmap_writer> writer;
  Owned<stillmap_table> table;
  stillmap_info info;
  stillmap_error* error = stillmap_writer_new(options, &sink, Into(writer));
  if (!error) error = stillmap_writer_finish(writer.get());
  if (!error) error = stillmap_open_memory(bytes.data(), bytes.size(), nullptr, nullptr, Into(table));
  return error ? ToStatus(error, kName) : Admit(table.get(), kName, &info);
}

}  // namespace stillmap::detail
