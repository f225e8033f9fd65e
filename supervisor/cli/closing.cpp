#include "cli/closing.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "cli/node_table.hpp"

namespace brood::cli {
namespace {

using control::NodeView;

const NodeView* find_by_path(const NodeView& node, const std::string& path) {
  if (node.path == path) return &node;
  for (const NodeView& below : node.offspring) {
    if (!path.starts_with(below.path)) continue;
    if (const NodeView* found = find_by_path(below, path)) return found;
  }
  return nullptr;
}

std::string without_colours(std::string_view line) {
  std::string plain;
  while (!line.empty()) {
    const std::size_t end =
        line.starts_with("\x1b[") ? line.find_first_not_of("0123456789;", 2) : 0;
    const bool is_colour = end > 0 && end < line.size() && (line[end] == 'm' || line[end] == 'K');
    if (!is_colour) plain += line.front();
    line.remove_prefix(is_colour ? end + 1 : 1);
  }
  return plain;
}

std::string last_lines(Source& source, const NodeView& node, const Style& style) {
  constexpr std::int64_t count = 10;
  constexpr std::size_t longest = 500;
  std::string text;
  LineReader reader;
  const auto take = [&](const control::Json& piece, std::string_view line) {
    if (piece.at("id") == node.id && piece.at("attempt") < node.attempts) return;
    if (line.ends_with('\r')) line.remove_suffix(1);
    text += fmt::format("  {} {}\n", style.paint(Colour::faint, "|"),
                        printable(without_colours(first_bytes(line, longest))));
  };
  std::ignore =
      source.ask({{"request", "logs"}, {"target", node.id}, {"count", count}, {"failure", true}},
                 [&](const control::Json& message) { reader.add(message, take); });
  return text;
}

std::string verdict_line(const NodeView& node, const Style& style) {
  return fmt::format(
      "{} {}: {}\n", style.paint(Colour::bold, printable(node.path)),
      style.paint(colour_of(node.state), control::describe_state(node.state, node.cause)),
      printable(node.reason));
}

}  // namespace

std::string closing_report(Source& source, const NodeView& job, bool is_outdated) {
  constexpr std::size_t most_siblings = 40;
  constexpr std::size_t longest_name = 32;
  const Style style(STDERR_FILENO);
  std::string text = "\n" +
                     usage_table(job, style,
                                 {.most_siblings = most_siblings,
                                  .longest_name = style.is_terminal() ? longest_name : SIZE_MAX}) +
                     "\n";
  if (job.state == State::succeeded) {
    return text + fmt::format("{} {} in {} (run {})\n", style.paint(Colour::bold, job.name),
                              style.paint(Colour::green, "succeeded"), time_cell(job).text,
                              number_of(job.id));
  }
  const NodeView* culprit = find_by_path(job, job.failed_path);
  text += verdict_line(culprit != nullptr ? *culprit : job, style);
  if (job.state == State::skipped || job.cause == Cause::rejected) return text;
  if (culprit != nullptr) text += last_lines(source, *culprit, style);
  const NodeView& origin = culprit != nullptr ? *culprit : job;
  std::string advice = origin.usage.lines > 0
                           ? fmt::format("`brood logs {}` has the output. ", number_of(origin.id))
                           : "";
  advice += is_outdated
                ? fmt::format("`brood run {}` starts afresh from the changed file.", job.name)
                : fmt::format("`brood run {} --resume` carries on from here.", job.name);
  return text + style.paint(Colour::faint, advice) + "\n";
}

}  // namespace brood::cli
