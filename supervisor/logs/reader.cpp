#include "logs/reader.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>

namespace brood::logs {
namespace {

constexpr std::uint64_t largest_chunk = std::uint64_t{256} << 10U;

std::string read_index(const std::string& log, std::uint64_t first, std::uint64_t most) {
  const auto index = os::open_file(index_path(log), O_RDONLY | O_NONBLOCK);
  struct stat status {};
  if (!index || ::fstat(index->get(), &status) != 0) return {};
  const std::uint64_t count = static_cast<std::uint64_t>(status.st_size) / sizeof(IndexRecord);
  return os::read_at(index->get(), first * sizeof(IndexRecord),
                     std::min(most, count - std::min(count, first)) * sizeof(IndexRecord));
}

void add_chunks(Chunk run, std::uint64_t end, std::vector<Chunk>& chunks) {
  if (run.stream == Stream::padding) return;
  for (; run.offset < end; run.offset += run.size) {
    run.size = std::min(end - run.offset, largest_chunk);
    chunks.push_back(run);
  }
}

}  // namespace

// Oldest first. A rotation in progress leaves a gap of one in the numbers.
std::vector<Reader::File> Reader::list_files() const {
  std::vector<File> files;
  for (std::uint32_t generation = 0, missing = 0; missing < 2; ++generation) {
    std::string path = generation_path(path_, generation);
    struct stat status {};
    const bool found = ::stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode);
    missing = found ? 0 : missing + 1;
    if (found) {
      files.push_back({std::move(path), status.st_ino, static_cast<std::uint64_t>(status.st_size)});
    }
  }
  std::ranges::reverse(files);
  return files;
}

Reader::Cursor Reader::scan_file(const File& file, const Cursor& from, std::vector<Chunk>& chunks) {
  const std::string records = read_index(file.path, from.record, UINT64_MAX);
  Cursor end{file.inode, read_index(file.path, 0, 1), file.size, from.record};
  Chunk run;
  run.file = file.inode;
  run.offset = from.offset;
  for (std::size_t at = 0; at + sizeof(IndexRecord) <= records.size(); at += sizeof(IndexRecord)) {
    IndexRecord record;
    std::memcpy(&record, records.data() + at, sizeof record);
    if (record.offset >= file.size) break;
    add_chunks(run, record.offset, chunks);
    run.offset = std::max(run.offset, record.offset);
    run.time = WallTime(Duration(record.unix_microseconds));
    run.node = NodeId{record.node};
    run.attempt = record.attempt;
    run.stream = record.stream;
    end.record = from.record + at / sizeof(IndexRecord);
  }
  add_chunks(run, file.size, chunks);
  return end;
}

std::vector<Chunk> Reader::scan() {
  const auto is_at_cursor = [&](const File& file) {
    return file.inode == cursor_.inode && file.size >= cursor_.offset &&
           (cursor_.first_record.empty() || read_index(file.path, 0, 1) == cursor_.first_record);
  };
  const auto same_place = [](const File& one, const File& other) {
    return one.path == other.path && one.inode == other.inode;
  };
  // Readers take no lock, so that none can hold up a task. They start over after a rotation.
  constexpr int most_rounds = 100;
  for (int round = 1;; ++round) {
    const std::vector<File> files = list_files();
    auto file = std::ranges::find_if(files, is_at_cursor);
    Cursor cursor = cursor_;
    std::vector<Chunk> chunks;
    if (file == files.end()) {
      file = files.begin();
    } else {
      cursor = scan_file(*file++, cursor, chunks);
    }
    for (; file != files.end(); ++file) cursor = scan_file(*file, {}, chunks);
    if (round == most_rounds || std::ranges::equal(files, list_files(), same_place)) {
      cursor_ = std::move(cursor);
      return chunks;
    }
  }
}

std::string Reader::read(const Chunk& chunk) {
  while (!open_ || open_inode_ != chunk.file) {
    const std::vector<File> files = list_files();
    const auto file = std::ranges::find(files, chunk.file, &File::inode);
    if (file == files.end()) return {};
    auto opened = os::open_file(file->path, O_RDONLY | O_NONBLOCK);
    if (!opened && opened.error().code == ENOENT) continue;  // Rotated just now.
    struct stat status {};
    if (!opened || ::fstat(opened->get(), &status) != 0) return {};
    open_ = std::move(*opened);
    open_inode_ = status.st_ino;
  }
  return os::read_at(open_.get(), chunk.offset, chunk.size);
}

}  // namespace brood::logs
