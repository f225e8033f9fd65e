// Files, folders and paths.
#pragma once

#include <sys/types.h>

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "os/fd.hpp"

namespace brood::os {

// Always close-on-exec, and never as a controlling terminal.
Result<Fd> open_file(const std::string& path, int flags, mode_t mode = 0);

// Fails with EFBIG as soon as there are more than `limit` bytes.
Result<std::string> read_all(int fd, std::size_t limit, std::string_view name);
Result<std::string> read_file(const std::string& path, std::size_t limit);

// Fewer bytes than asked for means the end of the file, or an error.
std::string read_at(int fd, std::uint64_t offset, std::size_t size);

// The file is whole and on disk under its name, or is left as it was.
Result<> write_file_durably(const std::string& path, std::string_view bytes, mode_t mode);

// A file in memory, positioned at its start.
Result<Fd> memory_file(std::string_view bytes);

bool exists(const std::string& path);
bool is_folder(const std::string& path);
Result<> make_folders(const std::string& path, mode_t mode);
Result<> sync_folder(const std::string& path);
std::vector<std::string> list_folder(const std::string& path);

std::vector<std::string> list_folder(int folder);

// For the files of /proc and /sys. Empty if it cannot be read.
std::string read_small_file(const std::string& path);
bool write_setting(const std::string& path, std::string_view text);
std::string read_link(const std::string& path);

std::string parent_of(std::string_view path);
std::string_view file_name_of(std::string_view path);

// `path` as seen from the folder `base`.
std::string resolve(std::string_view base, std::string_view path);

Result<std::string> real_path(const std::string& path);
Result<std::string> current_folder();

}  // namespace brood::os
