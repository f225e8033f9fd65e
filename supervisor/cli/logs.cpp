// brood logs
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"
#include "cli/style.hpp"
#include "control/json.hpp"

namespace brood::cli {
namespace {

using control::Json;

void print_line(const Options& options, const Style& style, const Json& piece,
                std::string_view line) {
  if (options.json) {
    return print(control::to_line({{"time", piece.at("time")},
                                   {"id", piece.at("id")},
                                   {"path", piece.at("path")},
                                   {"attempt", piece.at("attempt")},
                                   {"stream", piece.at("stream")},
                                   {"text", line}}));
  }
  const auto text = [&](const char* key) -> const std::string& {
    return piece.at(key).get_ref<const std::string&>();
  };
  print(fmt::format(
      "{} {}\n",
      style.paint(text("stream") == "stderr" ? Colour::yellow : Colour::faint,
                  fmt::format("{} {} {} |", text("time"), text("path"), text("stream"))),
      line));
}

}  // namespace

Result<int> logs_command(const Options& options) {
  auto source = Source::open(options);
  if (!source) return fail(source.error());
  const Style style(STDOUT_FILENO);
  LineReader reader;
  const auto print_output = [&](const Json& message) {
    if (options.raw)
      return print(unescape_bytes(message.at("output").at("text").get_ref<const std::string&>()));
    reader.add(message, [&](const Json& piece, std::string_view line) {
      print_line(options, style, piece, line);
    });
  };
  Json query{{"request", "logs"}, {"target", options.target}};
  if (options.count) query["count"] = *options.count;
  for (;; pause_between_looks()) {
    const auto answer = source->ask(query, print_output);
    if (!answer) return fail(answer.error());
    if (!flush_output()) return exit_status::failure;
    const control::NodeView top = control::node_from_json(answer->at("node"));
    if (!options.follow || has_ended(top.state)) {
      if (!top.logged) complain(top.path + " passed its streams through, so they were not logged");
      if (top.usage.lost_log_bytes > 0)
        complain(format_size(top.usage.lost_log_bytes) + " of output could not be logged");
      return 0;
    }
    query = {{"request", "logs"}, {"target", top.id}, {"more", true}};
  }
}

}  // namespace brood::cli
