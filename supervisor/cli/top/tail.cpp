#include "cli/top/tail.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"

namespace brood::cli::top {
namespace {

// Colours and the like are dropped, and of a line that redraws itself only the last form is kept.
// This is for looks alone: the terminal spells out whatever is left.
std::string as_it_would_look(std::string_view line) {
  constexpr std::size_t longest = 2048;
  while (line.ends_with('\r')) line.remove_suffix(1);
  line = first_bytes(line.substr(line.rfind('\r') + 1), longest);
  std::string text;
  for (std::size_t start = 0; (start = line.find("\x1b[")) != std::string_view::npos;) {
    const std::size_t final_byte = line.find_first_not_of("0123456789;:?", start + 2);
    text += line.substr(0, start);
    line.remove_prefix(std::min(final_byte, line.size() - 1) + 1);
  }
  return text.append(line);
}

}  // namespace

void Tail::follow(Source& source, const control::NodeView& node) {
  constexpr std::size_t most_lines = 1000;
  const bool is_same = node.id == node_;
  if (!is_same) *this = Tail();
  node_ = node.id;
  if (node_ == NodeId{}) return;
  const auto take = [&](const control::Json& piece, std::string_view line) {
    const auto path = piece.at("path").get<std::string>();
    entries_.push_back({path.substr(std::min(node.path.size() + 1, path.size())),
                        as_it_would_look(line), piece.at("stream") == "stderr"});
    if (entries_.size() > most_lines) entries_.pop_front();
    if (skipped_ > 0) skipped_ = std::min(skipped_ + 1, entries_.size() - 1);
  };
  const auto answer =
      source.ask({{"request", "logs"}, {"target", node_}, {"count", most_lines}, {"more", is_same}},
                 [&](const control::Json& message) { reader_.add(message, take); });
  trouble_ = answer ? "" : answer.error().message;
}

void Tail::scroll_back(std::ptrdiff_t lines, std::size_t page) {
  const auto most = static_cast<std::ptrdiff_t>(entries_.size() - std::min(entries_.size(), page));
  skipped_ = static_cast<std::size_t>(
      std::clamp<std::ptrdiff_t>(static_cast<std::ptrdiff_t>(skipped_) + lines, 0, most));
}

}  // namespace brood::cli::top
