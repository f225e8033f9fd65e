// A log holds the task's bytes and nothing else. Who wrote them, when and to which stream is in a
// hidden index beside it, made of the records below. Each holds until the next one.
#pragma once

#include <bit>
#include <cstdint>
#include <string>

#include "os/files.hpp"

namespace brood::logs {

enum class Stream : std::uint8_t {
  padding = 0,  // A newline added so that a new writer starts on its own line.
  out = 1,
  err = 2,
};

struct IndexRecord {
  std::uint64_t offset = 0;
  std::int64_t unix_microseconds = 0;
  std::uint64_t node = 0;
  std::uint32_t attempt = 0;
  Stream stream = Stream::out;
  std::uint8_t version = 1;
  std::uint16_t reserved = 0;
};
static_assert(sizeof(IndexRecord) == 32 && std::endian::native == std::endian::little);

inline std::string index_path(const std::string& log) {
  return os::parent_of(log) + "/." + std::string(os::file_name_of(log)) + ".index";
}

// Generation 0 is the live file; higher ones are older.
inline std::string generation_path(const std::string& log, std::uint32_t generation) {
  return generation == 0 ? log : log + "." + std::to_string(generation);
}

inline void remove_log(const std::string& log) {
  for (std::uint32_t generation = 0;; ++generation) {
    const std::string path = generation_path(log, generation);
    ::unlink(index_path(path).c_str());
    if (::unlink(path.c_str()) != 0 && generation > 0) return;
  }
}

}  // namespace brood::logs
