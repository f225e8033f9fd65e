#include "command.hpp"

#include <brood/text.hpp>

namespace brood::web {
namespace {

std::int64_t expiry_after(const std::string& lifetime) {
  if (lifetime == "never") return 0;
  const std::map<char, std::int64_t> seconds{{'s', 1}, {'m', 60}, {'h', 3600}, {'d', 86'400}};
  const std::size_t unit = lifetime.find_first_not_of("0123456789");
  if (unit == 0 || unit > 6 || unit + 1 != lifetime.size() || !seconds.contains(lifetime[unit])) {
    throw std::invalid_argument(
        "--expires: expected a time such as 30m, 12h or 90d, or never; "
        "found '" +
        lifetime + "'");
  }
  return sdk::now() + sdk::to_number(lifetime.substr(0, unit)) * seconds.at(lifetime[unit]) * 1000;
}

sdk::Output revoke(Tokens& tokens, const sdk::Json& caller, bool of_all) {
  if (of_all && caller.at("operator") != true)
    throw std::runtime_error("only an operator may revoke everyone's tokens");
  const std::size_t count = tokens.revoke_all(
      of_all ? std::nullopt : std::optional(caller.at("uid").get<std::uint32_t>()));
  return {"revoked " + std::to_string(count) + (count == 1 ? " token\n" : " tokens\n")};
}

}  // namespace

sdk::Output run_command(const sdk::Host& host, Tokens& tokens, const std::string& url,
                        const sdk::Json& input) {
  using Words = std::vector<std::string>;
  const sdk::Json& caller = input.at("caller");
  sdk::Arguments arguments(input);
  if (arguments.flag("revoke")) {
    const bool of_all = arguments.flag("--all");
    if (!arguments.rest().empty())
      throw std::invalid_argument("expected: brood web revoke [--all]");
    return revoke(tokens, caller, of_all);
  }
  const Grant grant{.uid = caller.at("uid").get<std::uint32_t>(),
                    .gid = caller.at("gid").get<std::uint32_t>(),
                    .name = sdk::text_at(caller, "name"),
                    .read_only = arguments.flag("--read-only"),
                    .issued_at = sdk::now(),
                    .expires_at = expiry_after(arguments.option("--expires").value_or("7d"))};
  if (arguments.rest() == Words{"token"}) return {tokens.issue(grant) + "\n"};
  if (!arguments.rest().empty())
    throw std::invalid_argument("expected: brood web [token] [--read-only] [--expires TIME]");
  // After the #, so that no proxy or log ever sees it.
  sdk::Output output{url + "/#token=" + tokens.issue(grant) + "\n"};
  if (host.call({{"request", "declared"}}).at("has_file") == false)
    output.err = "brood: no `brood up` is running, so the link works only during a `brood run`\n";
  return output;
}

}  // namespace brood::web
