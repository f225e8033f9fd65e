// The output of a node and all below it, merged in order of time.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "logs/lines.hpp"
#include "logs/reader.hpp"
#include "model/record.hpp"

namespace brood::cli {

class LogView {
 public:
  struct Origin {
    WallTime time;
    NodeId node;
    std::string_view path;
    std::uint32_t attempt;
    logs::Stream stream;
  };
  using Take = std::function<void(const Origin& origin, std::string_view bytes)>;

  explicit LogView(std::string state_folder) : state_folder_(std::move(state_folder)) {}

  // Each gives what has been written since the last call, or only the last lines of that: as it
  // was written, or as lines without their newlines.
  void read_bytes(std::span<const NodeRecord> nodes, std::optional<std::int64_t> last_lines,
                  const Take& take);
  void read_lines(std::span<const NodeRecord> nodes, std::optional<std::int64_t> last_lines,
                  const Take& take);

 private:
  struct Log {
    logs::Reader reader;
    NodeId first_writer;  // Stands in where the index is missing.
  };
  struct Piece {
    Log* log;
    logs::Chunk chunk;
    bool ends_line = true;  // No later piece carries on from it.
  };

  std::vector<Piece> scan(std::span<const NodeRecord> nodes);
  void keep_last(std::vector<Piece>& pieces, std::int64_t lines);
  std::string read(const Piece& piece);
  void each_piece(std::span<const NodeRecord> nodes, std::optional<std::int64_t> last_lines,
                  const std::function<void(const Origin&, const Piece&, std::string)>& take);

  std::string state_folder_;
  std::map<std::string, Log> logs_;
  std::map<NodeId, std::string> paths_;
  std::map<NodeId, std::uint32_t> read_to_end_;  // With the number of launches at that time.
  Log* open_log_ = nullptr;
  logs::LineJoiner<std::pair<NodeId, logs::Stream>> lines_;
};

}  // namespace brood::cli
