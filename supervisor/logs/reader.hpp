// Reads a log with its rotated files, while it is being written or afterwards.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/time.hpp"
#include "logs/index.hpp"
#include "model/ids.hpp"

namespace brood::logs {

// A run of bytes from one stream of one attempt. It may begin or end inside a line.
struct Chunk {
  std::uint64_t file = 0;  // An inode, since the name changes with each rotation.
  std::uint64_t offset = 0;
  std::size_t size = 0;
  WallTime time;
  std::optional<NodeId> node;  // Unknown where the index is missing.
  std::uint32_t attempt = 0;
  Stream stream = Stream::out;
};

class Reader {
 public:
  explicit Reader(std::string path) : path_(std::move(path)) {}

  // What has been written since the last call, oldest first.
  std::vector<Chunk> scan();

  // Empty if the chunk's file has been rotated away since.
  std::string read(const Chunk& chunk);

  // Lets go of the open file, for callers with many readers.
  void close() { open_.reset(); }

 private:
  struct File {
    std::string path;
    std::uint64_t inode = 0;
    std::uint64_t size = 0;
  };

  struct Cursor {
    std::uint64_t inode = 0;
    std::string first_record;  // Tells a new file from an old one that had the same inode.
    std::uint64_t offset = 0;
    std::uint64_t record = 0;  // The one in force at `offset`.
  };

  [[nodiscard]] std::vector<File> list_files() const;
  static Cursor scan_file(const File& file, const Cursor& from, std::vector<Chunk>& chunks);

  std::string path_;
  Cursor cursor_;
  os::Fd open_;
  std::uint64_t open_inode_ = 0;
};

}  // namespace brood::logs
