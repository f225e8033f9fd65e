// brood logs
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/log_view.hpp"
#include "cli/print.hpp"
#include "cli/records.hpp"
#include "cli/style.hpp"
#include "control/json.hpp"

namespace brood::cli {
namespace {

void print_new_output(const Options& options, LogView& view, std::span<const NodeRecord> nodes,
                      std::optional<std::int64_t> last_lines) {
  if (options.raw)
    return view.read_bytes(nodes, last_lines,
                           [](const auto&, std::string_view bytes) { print(bytes); });
  const Style style(STDOUT_FILENO);
  view.read_lines(nodes, last_lines, [&](const LogView::Origin& origin, std::string_view line) {
    const bool is_error = origin.stream == logs::Stream::err;
    const char* stream = is_error ? "stderr" : "stdout";
    if (options.json) {
      return print(control::to_line({{"time", format_utc(origin.time)},
                                     {"id", origin.node},
                                     {"path", origin.path},
                                     {"attempt", origin.attempt},
                                     {"stream", stream},
                                     {"text", line}}));
    }
    print(fmt::format(
        "{} {}\n",
        style.paint(is_error ? Colour::yellow : Colour::faint,
                    fmt::format("{} {} {} |", format_utc(origin.time), origin.path, stream)),
        line));
  });
}

}  // namespace

Result<int> logs_command(const Options& options) {
  auto records = Records::open(options);
  if (!records) return fail(records.error());
  LogView view(records->folder().path());
  std::string target = options.target;
  for (auto last_lines = options.count;; last_lines.reset()) {
    // The state is read first: a node that has ended has all its output in the log.
    const auto nodes = records->subtree(target);
    if (!nodes) return fail(nodes.error());
    const NodeRecord& top = nodes->front();
    print_new_output(options, view, *nodes, last_lines);
    if (!flush_output()) return exit_status::failure;
    if (!options.follow || has_ended(top.state)) {
      if (!top.logged) complain(top.path + " passed its streams through, so they were not logged");
      if (top.usage.lost_log_bytes > 0)
        complain(format_size(top.usage.lost_log_bytes) + " of output could not be logged");
      return 0;
    }
    target = to_string(top.id);
    pause_between_looks();
  }
}

}  // namespace brood::cli
