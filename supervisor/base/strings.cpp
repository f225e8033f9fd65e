#include "base/strings.hpp"

#include <algorithm>

#include "base/encoding.hpp"

namespace brood {
namespace {

constexpr std::string_view blanks = " \t\r\n";

// Edits needed to turn one word into the other; swapping neighbours counts as one.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::vector<std::size_t>> cost(from.size() + 1,
                                             std::vector<std::size_t>(to.size() + 1));
  for (std::size_t i = 0; i <= from.size(); ++i) {
    for (std::size_t j = 0; j <= to.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      const std::size_t replace = cost[i - 1][j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1);
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, replace});
      if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost[from.size()][to.size()];
}

}  // namespace

std::string_view trim(std::string_view text) {
  const std::size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  for (;;) {
    const std::size_t end = text.find(separator);
    pieces.push_back(text.substr(0, end));
    if (end == std::string_view::npos) return pieces;
    text.remove_prefix(end + 1);
  }
}

std::vector<std::string> split_words(std::string_view text) {
  std::vector<std::string> words;
  for (text = trim(text); !text.empty(); text = trim(text.substr(words.back().size()))) {
    words.emplace_back(text.substr(0, text.find_first_of(blanks)));
  }
  return words;
}

std::string join_some(std::span<const std::string> pieces) {
  constexpr std::size_t most = 8;
  if (pieces.size() <= most) return join(pieces, ", ");
  return join(pieces.first(most), ", ") + " and " + std::to_string(pieces.size() - most) + " more";
}

std::uint64_t digest_of(std::string_view text) {
  std::uint64_t digest = 0xcbf29ce484222325;
  for (const char byte : text) digest = (digest ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return digest;
}

std::string counted(std::size_t count, std::string_view noun) {
  std::string text = std::to_string(count) + " " + std::string(noun);
  if (count != 1) text += noun.ends_with('s') ? "es" : "s";
  return text;
}

std::string name_of_program(std::string_view path) {
  constexpr std::size_t longest = 64;
  const std::string name(first_bytes(printable(path.substr(path.rfind('/') + 1)), longest));
  // On a command line, these would be taken for a node's number or for an option.
  const bool misleads = name.starts_with('-') || std::ranges::all_of(name, is_digit);
  return misleads || name == "." || name == ".." ? "command" : name;
}

std::string quote(std::string_view text) {
  constexpr std::size_t longest = 200;
  const std::string_view shown = first_bytes(text, longest);
  return "'" + printable(shown) + (shown.size() < text.size() ? "...'" : "'");
}

std::optional<std::string_view> nearest(std::string_view typed,
                                        std::span<const std::string_view> candidates) {
  constexpr std::size_t longest_compared = 64;
  if (typed.size() > longest_compared) return std::nullopt;
  const std::string lower = to_lower(typed);
  std::optional<std::string_view> best;
  std::size_t best_distance = std::max<std::size_t>(1, (typed.size() + 1) / 3) + 1;
  for (const std::string_view candidate : candidates) {
    if (candidate.size() > longest_compared) continue;
    const std::size_t distance = edit_distance(lower, to_lower(candidate));
    if (distance < best_distance) {
      best = candidate;
      best_distance = distance;
    }
  }
  return best;
}

std::string did_you_mean(std::string_view typed, std::span<const std::string_view> candidates) {
  const auto meant = nearest(typed, candidates);
  return meant ? "; did you mean " + quote(*meant) + "?" : "";
}

}  // namespace brood
