#include "records/log_view.hpp"

#include <algorithm>

#include "os/accounts.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"

namespace brood::records {
namespace {

// A chunk also ends where it has grown large, or where the next time stamp was taken.
bool carries_on(const logs::Chunk& from, const logs::Chunk& next) {
  return from.node == next.node && from.attempt == next.attempt && from.stream == next.stream &&
         from.file == next.file && from.offset + from.size == next.offset;
}

}  // namespace

std::vector<LogView::Piece> LogView::scan(std::span<const NodeRecord> nodes) {
  std::map<std::string_view, Log*> to_scan;
  for (const NodeRecord& node : nodes) {
    if (node.log_file.empty()) continue;
    if (has_ended(node.state) &&
        std::exchange(read_to_end_[node.id], node.launches) == node.launches)
      continue;
    paths_.emplace(node.id, node.path);
    const std::string file = os::resolve(state_folder_, node.log_file);
    auto known = logs_.find(file);
    if (known == logs_.end()) {
      auto identity = os::identity_of(node.log_file.starts_with('/') ? node.persona : std::nullopt);
      if (!identity) continue;
      known = logs_.emplace(file, Log{logs::Reader(file), node.id, std::move(*identity)}).first;
    }
    to_scan.emplace(known->first, &known->second);
  }

  std::vector<std::pair<WallTime, Piece>> timed;
  for (const auto& [file, log] : to_scan) {
    WallTime latest;  // Within a file the order stands, even if the clock was set back.
    const os::AsUser user(log->identity);
    if (!user.result()) continue;
    for (logs::Chunk& chunk : log->reader.scan()) {
      if (!chunk.node) chunk.node = log->first_writer;
      if (!paths_.contains(*chunk.node)) continue;
      if (!timed.empty() && carries_on(timed.back().second.chunk, chunk))
        timed.back().second.ends_line = false;
      latest = std::max(latest, chunk.time);
      timed.emplace_back(latest, Piece{log, chunk});
    }
  }
  std::ranges::stable_sort(timed, {}, &std::pair<WallTime, Piece>::first);
  std::vector<Piece> pieces;
  pieces.reserve(timed.size());
  for (const auto& [time, piece] : timed) pieces.push_back(piece);
  return pieces;
}

std::string LogView::read(const Piece& piece) {
  if (open_log_ != nullptr && open_log_ != piece.log) open_log_->reader.close();
  open_log_ = piece.log;
  const os::AsUser user(piece.log->identity);
  return user.result() ? piece.log->reader.read(piece.chunk) : "";
}

void LogView::keep_last(std::vector<Piece>& pieces, std::int64_t lines) {
  // Going backward, everything before the end of the line that is one too many is dropped.
  for (auto piece = pieces.rbegin(); piece != pieces.rend(); ++piece) {
    const std::string bytes = read(*piece);
    for (std::size_t size = bytes.size(); size > 0; --size) {
      const bool line_ends_here =
          bytes[size - 1] == '\n' || (size == bytes.size() && piece->ends_line);
      if (!line_ends_here || lines-- > 0) continue;
      piece->chunk.offset += size;
      piece->chunk.size -= size;
      pieces.erase(pieces.begin(), std::next(piece).base());
      return;
    }
  }
}

void LogView::read(std::span<const NodeRecord> nodes, std::optional<std::int64_t> last_lines,
                   const Take& take) {
  std::vector<Piece> pieces = scan(nodes);
  if (last_lines) keep_last(pieces, *last_lines);
  for (const Piece& piece : pieces) {
    const logs::Chunk& chunk = piece.chunk;
    const NodeId node = chunk.node.value_or(piece.log->first_writer);
    if (const std::string bytes = read(piece); !bytes.empty())
      take({chunk.time, node, paths_.at(node), chunk.attempt, chunk.stream, piece.ends_line},
           bytes);
  }
}

}  // namespace brood::records
