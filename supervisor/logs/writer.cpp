#include "logs/writer.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cstdio>

namespace brood::logs {
namespace {

constexpr mode_t file_mode = 0666;
constexpr mode_t folder_mode = 0777;
constexpr std::int64_t time_stamp_microseconds = 10'000;
// Lines that alternate between the streams each need a record, which may be longer than they are.
constexpr std::uint64_t least_index_allowance = std::uint64_t{1} << 20U;

Result<os::Fd> open_for_append(const std::string& path) {
  constexpr int flags = O_RDWR | O_APPEND | O_CREAT | O_NONBLOCK;
  auto fd = os::open_file(path, flags, file_mode);
  if (fd || fd.error().code != ENOENT) return fd;
  if (auto made = os::make_folders(os::parent_of(path), folder_mode); !made) {
    return fail(made.error());
  }
  return os::open_file(path, flags, file_mode);
}

bool is_special_file(const std::string& path) {
  struct stat status {};
  return ::stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode);
}

// All or nothing, so that a full disk leaves no half line or half record.
bool append_whole(const os::Fd& fd, std::string_view bytes, std::uint64_t& size) {
  if (os::write_all(fd.get(), bytes)) {
    size += bytes.size();
    return true;
  }
  std::ignore = ::ftruncate(fd.get(), static_cast<off_t>(size));
  return false;
}

// The index goes last: writers lock it, and must not meet a new index with the old log.
bool move_log(const std::string& from, const std::string& to) {
  if (::rename(from.c_str(), to.c_str()) != 0) return false;
  if (::rename(index_path(from).c_str(), index_path(to).c_str()) != 0) {
    ::unlink(index_path(to).c_str());
  }
  return true;
}

}  // namespace

Writer::OpenFile::OpenFile(os::Fd opened) : fd(std::move(opened)) {
  struct stat status {};
  if (::fstat(fd.get(), &status) == 0) identity = {status.st_dev, status.st_ino};
}

std::optional<std::uint64_t> Writer::OpenFile::size_if_at(const std::string& path) const {
  struct stat named {};
  if (!fd || ::stat(path.c_str(), &named) != 0 || identity != std::pair(named.st_dev, named.st_ino))
    return {};
  return static_cast<std::uint64_t>(named.st_size);
}

Writer::Writer(LogRule rule, NodeId node, std::uint32_t attempt)
    : rule_(std::move(rule)), last_record_{.node = number_of(node), .attempt = attempt} {}

Result<> Writer::open() {
  auto acquired = acquire();
  release();
  return acquired;
}

Result<> Writer::acquire() {
  if (!index_.fd && rule_.shared && is_special_file(rule_.file)) plain_ = true;
  const std::string index = index_path(rule_.file);
  while (!plain_) {
    if (!index_.fd) {
      auto opened = open_for_append(index);
      plain_ = !opened && opened.error().code == EACCES;
      if (plain_) break;
      if (!opened) return fail(opened.error());
      index_ = OpenFile(std::move(*opened));
    }
    if (rule_.shared) ::flock(index_.fd.get(), LOCK_EX);
    if (const auto size = index_.size_if_at(index)) {
      index_size_ = *size;
      break;
    }
    // Rotated by another writer, or deleted.
    if (!os::exists(os::parent_of(index))) lost_bytes_ += own_bytes_;
    close();
  }
  return open_log();
}

Result<> Writer::open_log() {
  auto size = log_.size_if_at(rule_.file);
  if (!size) {
    auto opened = open_for_append(rule_.file);
    if (!opened) return fail(opened.error());
    log_ = OpenFile(std::move(*opened));
    own_end_.reset();
    own_bytes_ = 0;
    size = log_.size_if_at(rule_.file);
  }
  size_ = size.value_or(0);
  // Someone moved or emptied the log, as logrotate does, so the records describe nothing.
  if (size_ == 0 && index_size_ > 0 && ::ftruncate(index_.fd.get(), 0) == 0) index_size_ = 0;
  return {};
}

void Writer::release() const {
  if (rule_.shared && index_.fd) ::flock(index_.fd.get(), LOCK_UN);
}

void Writer::close() {
  log_ = {};
  index_ = {};
  own_end_.reset();
  own_bytes_ = 0;
}

bool Writer::rotate() {
  if (rule_.keep == 0) {
    if (::unlink(rule_.file.c_str()) != 0) return false;
    ::unlink(index_path(rule_.file).c_str());
  } else {
    std::uint32_t free = 1;
    while (free < rule_.keep && os::exists(generation_path(rule_.file, free))) ++free;
    for (; free > 0; --free) {
      if (!move_log(generation_path(rule_.file, free - 1), generation_path(rule_.file, free))) {
        return false;
      }
    }
  }
  close();
  return true;
}

// As many whole lines as there is room for. A line longer than a file gets a file to itself.
std::size_t Writer::fitting_size(std::string_view lines) const {
  if (size_ > 0 && index_size_ > std::max(rule_.max_size, least_index_allowance)) return 0;
  const std::uint64_t room = rule_.max_size - std::min(rule_.max_size, size_);
  if (lines.size() <= room) return lines.size();
  const std::size_t last = lines.substr(0, room).rfind('\n');
  if (last != std::string_view::npos) return last + 1;
  return size_ > 0 ? 0 : std::min(lines.find('\n'), lines.size() - 1) + 1;
}

bool Writer::continues_own(Stream stream) const {
  return own_end_ == size_ && last_record_.stream == stream;
}

bool Writer::interrupts_a_line(Stream stream) const {
  return size_ > 0 && !continues_own(stream) && os::read_at(log_.fd.get(), size_ - 1, 1) != "\n";
}

void Writer::add_record(Stream stream, WallTime time) {
  const std::int64_t stamp = time.time_since_epoch().count();
  const bool recent = std::abs(stamp - last_record_.unix_microseconds) < time_stamp_microseconds;
  if (recent && continues_own(stream)) return;
  last_record_.offset = size_;
  last_record_.unix_microseconds = stamp;
  last_record_.stream = stream;
  // Output with no record is still better than no output.
  append_whole(index_.fd, {reinterpret_cast<const char*>(&last_record_), sizeof last_record_},
               index_size_);
}

// The record comes first, so that a reader never sees bytes under an earlier writer's name.
bool Writer::append(Stream stream, std::string_view bytes, WallTime time) {
  add_record(stream, time);
  if (!append_whole(log_.fd, bytes, size_)) return false;
  own_end_ = size_;
  own_bytes_ += bytes.size();
  return true;
}

void Writer::write(Stream stream, std::string_view lines, WallTime time) {
  while (!lines.empty() && acquire()) {
    if (plain_) {
      const ssize_t written = ::write(log_.fd.get(), lines.data(), lines.size());
      lines.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(written, 0)));
      break;
    }
    if (interrupts_a_line(stream) && !append(Stream::padding, "\n", time)) break;
    std::size_t size = fitting_size(lines);
    if (size == 0 && rotate()) continue;
    if (size == 0) size = lines.size();  // An oversized file is better than lost lines.
    if (!append(stream, lines.substr(0, size), time)) break;
    lines.remove_prefix(size);
  }
  release();
  lost_bytes_ += lines.size();
}

}  // namespace brood::logs
