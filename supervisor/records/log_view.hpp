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

#include "logs/reader.hpp"
#include "model/record.hpp"

namespace brood::records {

class LogView {
 public:
  struct Origin {
    WallTime time;
    NodeId node;
    std::string_view path;
    std::uint32_t attempt;
    logs::Stream stream;
    bool ends_line;  // No later piece carries on from this one.
  };
  using Take = std::function<void(const Origin& origin, std::string_view bytes)>;

  explicit LogView(std::string state_folder) : state_folder_(std::move(state_folder)) {}

  // Gives what has been written since the last call, or only the last lines of that.
  void read(std::span<const NodeRecord> nodes, std::optional<std::int64_t> last_lines,
            const Take& take);

 private:
  struct Log {
    logs::Reader reader;
    NodeId first_writer;  // Stands in where the index is missing.
    std::optional<Identity>
        identity;  // A `log.file` is read with the rights of the task that named it.
  };
  struct Piece {
    Log* log;
    logs::Chunk chunk;
    bool ends_line = true;  // No later piece carries on from it.
  };

  std::vector<Piece> scan(std::span<const NodeRecord> nodes);
  void keep_last(std::vector<Piece>& pieces, std::int64_t lines);
  std::string read(const Piece& piece);

  std::string state_folder_;
  std::map<std::string, Log> logs_;
  std::map<NodeId, std::string> paths_;
  std::map<NodeId, std::uint32_t> read_to_end_;  // With the number of launches at that time.
  Log* open_log_ = nullptr;
};

}  // namespace brood::records
