#include "cli/closing.hpp"

#include <fmt/core.h>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "cli/log_view.hpp"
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

std::string last_lines(Records& records, const NodeView& node, const Style& style) {
  constexpr std::int64_t count = 10;
  constexpr std::size_t longest = 500;
  auto nodes = records.subtree(to_string(node.id));
  if (!nodes) return {};
  // Neither what its cleanup printed nor what its finished steps did is why it failed.
  std::erase_if(*nodes, [&](const NodeRecord& below) {
    return below.id != node.id && (node.kind == Kind::task || below.state != State::stopped);
  });
  std::string text;
  LogView(records.folder().path())
      .read_lines(*nodes, count, [&](const LogView::Origin& origin, std::string_view line) {
        if (origin.node == node.id && origin.attempt < node.attempts) return;
        if (line.ends_with('\r')) line.remove_suffix(1);
        text += fmt::format("  {} {}\n", style.paint(Colour::faint, "|"),
                            printable(without_colours(first_bytes(line, longest))));
      });
  return text;
}

std::string verdict_line(const NodeView& node, const Style& style) {
  return fmt::format(
      "{} {}: {}\n", style.paint(Colour::bold, printable(node.path)),
      style.paint(colour_of(node.state), control::describe_state(node.state, node.cause)),
      printable(node.reason));
}

}  // namespace

std::string closing_report(Records& records, const NodeView& job, bool is_outdated) {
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
  if (job.state == State::skipped) return text;
  if (culprit != nullptr) text += last_lines(records, *culprit, style);
  const NodeView& source = culprit != nullptr ? *culprit : job;
  std::string advice = source.usage.lines > 0
                           ? fmt::format("`brood logs {}` has the output. ", number_of(source.id))
                           : "";
  advice += is_outdated
                ? fmt::format("`brood run {}` starts afresh from the changed file.", job.name)
                : fmt::format("`brood run {} --resume` carries on from here.", job.name);
  return text + style.paint(Colour::faint, advice) + "\n";
}

}  // namespace brood::cli
