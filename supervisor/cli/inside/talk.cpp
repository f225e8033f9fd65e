// brood display, ask, answer and notify
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "cli/inside/commands.hpp"
#include "cli/inside/line.hpp"
#include "cli/print.hpp"

namespace brood::cli::inside {

Result<int> talk_command(const Options& options) {
  const std::vector<std::string> words = words_of(options);
  const bool notifies = options.verb == "notify";
  if (words.empty() && !notifies) return refuse_usage("expected a text");
  return Line(options)
      .ask({{"request", options.verb},
            {notifies ? "value" : "text", escape_bytes(join(words, " "))}})
      .map([&](const control::Json& reply) {
        if (options.verb == "ask" && reply.at("result") == "done") print(value_in(reply) + "\n");
        return status_of(reply);
      });
}

}  // namespace brood::cli::inside
