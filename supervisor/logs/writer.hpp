// Appends to a log, rotating it between lines. Several writers may share one file.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "logs/index.hpp"
#include "model/task.hpp"

namespace brood::logs {

class Writer {
 public:
  // `rule.file` is absolute. Nothing is created until it is needed.
  Writer(LogRule rule, NodeId node, std::uint32_t attempt);

  // Finds out early whether the log can be written at all.
  Result<> open();

  // `lines` ends with a newline unless it is the stream's last, or a piece of an endless line.
  // What cannot be written is counted, and the next call tries again.
  void write(Stream stream, std::string_view lines, WallTime time);

  void count_as_lost(std::size_t bytes) { lost_bytes_ += bytes; }
  [[nodiscard]] std::uint64_t lost_bytes() const { return lost_bytes_; }

 private:
  struct OpenFile {
    OpenFile() = default;
    explicit OpenFile(os::Fd opened);

    // Nothing if another file has that name by now, or none.
    [[nodiscard]] std::optional<std::uint64_t> size_if_at(const std::string& path) const;

    os::Fd fd;
    std::pair<dev_t, ino_t> identity;
  };

  Result<> acquire();
  Result<> open_log();
  void release() const;
  void close();
  bool rotate();
  [[nodiscard]] std::size_t fitting_size(std::string_view lines) const;
  bool append(Stream stream, std::string_view bytes, WallTime time);
  void add_record(Stream stream, WallTime time);
  [[nodiscard]] bool interrupts_a_line(Stream stream) const;
  [[nodiscard]] bool continues_own(Stream stream) const;

  LogRule rule_;
  IndexRecord last_record_;
  OpenFile log_;
  OpenFile index_;      // Also the lock among writers.
  bool plain_ = false;  // A device, a pipe, or a file in a closed folder: no index, no rotation.
  std::uint64_t size_ = 0;
  std::uint64_t index_size_ = 0;
  std::optional<std::uint64_t> own_end_;  // Where this writer's last bytes in this file ended.
  std::uint64_t own_bytes_ = 0;
  std::uint64_t lost_bytes_ = 0;
};

}  // namespace brood::logs
