// Takes a plugin through the journal from a cursor on disk, and gives it its ticks.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>

#include "host/library.hpp"

namespace brood::host {

class Follower {
 public:
  // How far it has come, and why it can go no further, if so.
  using Progress = std::function<void(std::uint64_t cursor, const std::string& trouble)>;

  Follower(const Library& library, std::string cursor_file, Progress progress)
      : library_(library), cursor_file_(std::move(cursor_file)), progress_(std::move(progress)) {}

  // `first` is where a plugin begins that has never run here.
  Result<> open(std::uint64_t first);
  [[noreturn]] void run();

  void wake();

  // Returns when it has been through all that was stored before this call, and has had a tick.
  // False if it could not read that far.
  bool catch_up();

 private:
  Result<> read_on();
  Result<> save(std::uint64_t cursor);

  const Library& library_;
  std::string cursor_file_;
  Progress progress_;
  std::uint64_t cursor_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool has_news_ = true;
  bool has_read_all_ = false;
  std::uint64_t rounds_begun_ = 0;
  std::uint64_t rounds_done_ = 0;
  std::uint64_t rounds_wanted_ = 0;
};

}  // namespace brood::host
