// The table factory: its options, and its place in the object registry.

#include <rocksdb/convenience.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/object_registry.h>
#include <rocksdb/utilities/options_type.h>
#include <stillmap/rocksdb.h>

#include <map>

#include "format.h"

namespace stillmap::detail {
namespace {

Status SetOption(const std::string& name, const std::string& text, Settings* settings) {
  if (name == "access") {
    static const std::map<std::string, stillmap_access> kinds = {
        {"map", STILLMAP_ACCESS_MAP}, {"load", STILLMAP_ACCESS_LOAD}, {"read", STILLMAP_ACCESS_READ}};
    if (!kinds.contains(text)) return Status::InvalidArgument(kName, "access takes map, load or read, not " + text);
    settings->access = kinds.at(text);
  } else if (name == "warm") {
    if (text != "true" && text != "false")
      return Status::InvalidArgument(kName, "warm takes true or false, not " + text);
    settings->warm = text == "true";
  } else {
    // Whatever is chosen has to keep the keys in order.
    if (name == "optimize") SetOption("ordered", "true", settings).PermitUncheckedError();
    return ToStatus(stillmap_options_set(settings->writing.get(), name.c_str(), text.c_str()), kName);
  }
  return Status::OK();
}

struct Format final : ExternalTableFactory {
  const char* Name() const override { return kName; }

  Status NewTableReader(const ReadOptions&, const std::string& path, const ExternalTableOptions& options,
                        std::unique_ptr<ExternalTableReader>* reader) const override {
    return refusal.ok() ? NewReader(path, settings, options, reader) : refusal;
  }

  ExternalTableBuilder* NewTableBuilder(const ExternalTableBuilderOptions& options, const std::string& path,
                                        FSWritableFile* file) const override {
    return NewBuilder(path, settings, refusal, options, file);
  }

  Settings settings;
  // What is wrong with the settings' text, if anything.
  Status refusal;
};

// RocksDB's adapter from an ExternalTableFactory to a TableFactory cannot be cloned or validated, and
// leaves the options out of an OPTIONS file. This adds those, and has the adapter do the rest.
class Factory final : public TableFactory {
 public:
  explicit Factory(const std::string& text = "") {
    // Unknown names and values are found again on each use, so only an error of syntax needs keeping.
    std::unordered_map<std::string, std::string> texts;
    syntax_ = StringToMap(text, &texts);
    if (!syntax_.ok()) syntax_ = Status::InvalidArgument("stillmap takes options as name=value;name=value, not", text);
    for (const auto& [name, value] : texts) Declare(name) = value;
  }

  const char* Name() const override { return kName; }

  std::unique_ptr<TableFactory> Clone() const override {
    auto clone = std::make_unique<Factory>();
    clone->syntax_ = syntax_;
    for (const auto& [name, option] : options_) clone->Declare(name) = option.text;
    return clone;
  }

  Status ValidateOptions(const DBOptions&, const ColumnFamilyOptions& family) const override {
    Status status = Validate();
    return status.ok() ? Admit(*family.comparator) : status;
  }

  using TableFactory::NewTableReader;
  Status NewTableReader(const ReadOptions& read_options, const TableReaderOptions& options,
                        std::unique_ptr<RandomAccessFileReader>&& file, uint64_t size,
                        std::unique_ptr<TableReader>* reader, bool prefetch) const override {
    return NewExternalTableFactory(Parse())->NewTableReader(read_options, options, std::move(file), size, reader,
                                                            prefetch);
  }

  TableBuilder* NewTableBuilder(const TableBuilderOptions& options, WritableFileWriter* file) const override {
    return NewExternalTableFactory(Parse())->NewTableBuilder(options, file);
  }

 protected:
  Status ConfigureOptions(const ConfigOptions& config, const std::unordered_map<std::string, std::string>& texts,
                          std::unordered_map<std::string, std::string>* unused) override {
    for (const auto& [name, text] : texts) Declare(name);
    Status status = TableFactory::ConfigureOptions(config, texts, unused);
    return status.ok() ? Validate() : status;
  }

 private:
  struct Option {
    std::string text;
    std::unordered_map<std::string, OptionTypeInfo> type;
  };

  // The library knows the options' names, so each is made known to RocksDB only when it is first set.
  // They may differ from one opening of a database to the next, since every table describes itself.
  std::string& Declare(const std::string& name) {
    auto [place, is_new] = options_.try_emplace(name);
    Option& option = place->second;
    if (is_new) {
      option.type.emplace(name, OptionTypeInfo(0, OptionType::kString, OptionVerificationType::kNormal,
                                               OptionTypeFlags::kCompareNever));
      RegisterOptions(name, &option.text, &option.type);
    }
    return option.text;
  }

  std::shared_ptr<Format> Parse() const {
    auto format = std::make_shared<Format>();
    Status& status = format->refusal;
    status = syntax_.ok() ? ToStatus(stillmap_options_new(Into(format->settings.writing)), kName) : syntax_;
    for (const auto& [name, option] : options_) {
      if (status.ok()) status = SetOption(name, option.text, &format->settings);
    }
    return format;
  }

  Status Validate() const {
    std::shared_ptr<Format> format = Parse();
    return format->refusal.ok() ? Admit(format->settings.writing.get()) : format->refusal;
  }

  std::map<std::string, Option> options_;
  Status syntax_;
};

}  // namespace

// RocksDB calls this itself if the plugin is built into it. stillmap.mk gives it the name.
extern "C" int stillmap_rocksdb_register(ObjectLibrary& library, const std::string&) {
  library.AddFactory<TableFactory>(kName, [](const std::string&, std::unique_ptr<TableFactory>* owner, std::string*) {
    *owner = std::make_unique<Factory>();
    return owner->get();
  });
  return 1;
}

bool Register() {
  static const int count = ObjectLibrary::Default()->Register(stillmap_rocksdb_register, kName);
  return count > 0;
}

}  // namespace stillmap::detail

std::shared_ptr<ROCKSDB_NAMESPACE::TableFactory> stillmap::NewTableFactory(const std::string& options) {
  return std::make_shared<detail::Factory>(options);
}
