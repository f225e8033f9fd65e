// brood get and set
#include "control/attributes.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "cli/inside/commands.hpp"
#include "cli/inside/line.hpp"
#include "cli/print.hpp"

namespace brood::cli::inside {

using control::Json;

Result<int> get_command(const Options& options) {
  return Line(options)
      .ask({{"request", "get"}, {"key", options.value}})
      .map([&](const Json& reply) {
        print(options.json ? control::to_line(reply.at("value"))
                           : control::attribute_as_text(reply.at("value")));
        return 0;
      });
}

Result<int> set_command(const Options& options) {
  if (options.task.empty() && options.target.empty())
    return refuse_usage("this is not inside a task; name one with --of TARGET");
  Json request{{"request", "set"}};
  for (const std::string& pair : options.params) {
    if (pair.starts_with('=') || pair.find('=') == std::string::npos)
      return refuse_usage("set: expected NAME=VALUE, found " + quote(pair));
    request["attributes"].push_back(escape_bytes(pair));
  }
  return Line(options).ask(std::move(request)).map(status_of);
}

}  // namespace brood::cli::inside
