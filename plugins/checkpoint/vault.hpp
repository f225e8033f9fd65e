// The checkpoints on disk. Each task has a shelf, and each checkpoint a numbered folder on it,
// which appears whole or not at all.
#pragma once

#include <brood/plugin.hpp>
#include <brood/system.hpp>
#include <functional>

namespace brood::checkpoint {

namespace fs = std::filesystem;

std::string checksum_of(const sdk::File& file);
std::string checksum_of(const std::string& text);

class Shelf {
 public:
  explicit Shelf(fs::path folder) : folder_(std::move(folder)) {}

  // By the task's path, since a retry of its block makes it a new node. Every run of a service
  // has the same one.
  static std::string name_for(const sdk::Json& job, const std::string& path, bool is_service);

  // What is known of the task's latest attempt; null if nothing.
  [[nodiscard]] sdk::Json task() const;
  void set_task(const sdk::Json& task) const;

  [[nodiscard]] std::vector<std::int64_t> numbers() const;
  [[nodiscard]] fs::path files_of(std::int64_t number) const {
    return folder_ / std::to_string(number) / "files";
  }
  [[nodiscard]] sdk::Json manifest(std::int64_t number) const;

  // Returns the manifest. Throws if it is not there, or not as it was written.
  [[nodiscard]] sdk::Json verify(std::int64_t number) const;

  // `fill` puts files into the folder that it is given, and may add to the manifest.
  void add(std::int64_t number, sdk::Json manifest,
           const std::function<void(const fs::path&, sdk::Json&)>& fill) const;

  void remove_before(std::int64_t number) const;

 private:
  fs::path folder_;
};

}  // namespace brood::checkpoint
