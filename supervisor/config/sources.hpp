// Gathers the declarations of a file with its includes, or of a folder of files.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "config/definition.hpp"
#include "config/keys.hpp"
#include "config/plugins.hpp"

namespace brood::config {

class Sources {
 public:
  explicit Sources(Diagnostics& diagnostics) : diagnostics_(diagnostics) {}

  // A file, or every .yaml and .yml file in a folder. Each file is read at most once.
  void add_path(const std::string& path, Mark named_at, const std::vector<Layer>& defaults);
  void add_text(const std::string& name, std::string_view bytes, const std::string& folder);

  [[nodiscard]] const std::vector<Declaration>& declarations() const { return declarations_; }
  [[nodiscard]] const std::vector<Entry>& queues() const { return queues_; }
  [[nodiscard]] const std::vector<Entry>& users() const { return users_; }
  [[nodiscard]] const std::vector<PluginEntry>& plugins() const { return plugins_; }
  [[nodiscard]] const std::vector<PluginEntry>& hosts() const { return hosts_; }
  [[nodiscard]] const std::vector<Layer>& all_defaults() const { return layers_; }

  // A file could not be read, so what is declared is not fully known.
  [[nodiscard]] bool is_incomplete() const { return incomplete_; }
  [[nodiscard]] bool is_blank() const { return blank_; }

 private:
  struct File {
    std::string name;
    std::string folder;
    ValuePtr document;
  };

  std::optional<File> read_file(const std::string& path, Mark named_at);
  void add_folder(const std::string& path, Mark named_at, std::vector<Layer> defaults);
  void add_file(const File& file, std::vector<Layer> defaults);
  void add_include(const File& file, const Value& pattern, const std::vector<Layer>& defaults);

  Diagnostics& diagnostics_;
  std::vector<Declaration> declarations_;
  std::vector<Entry> queues_;
  std::vector<Entry> users_;
  std::vector<PluginEntry> plugins_;
  std::vector<PluginEntry> hosts_;
  std::vector<Layer> layers_;
  std::set<std::string> seen_;
  std::size_t bytes_ = 0;
  std::size_t depth_ = 0;
  bool incomplete_ = false;
  bool blank_ = true;
};

std::vector<KeyInfo> describe_top_level();

}  // namespace brood::config
