// The web plugin: a dashboard, a JSON API and metrics. It has no `event` hook, so that it sleeps
// through whatever happens while no one is looking.
#include <brood/text.hpp>

#include "command.hpp"
#include "http/listener.hpp"
#include "site.hpp"

namespace brood::web {
namespace {

constexpr const char* declarations = R"({
  "description": "A dashboard, a JSON API and Prometheus metrics.",
  "settings": {
    "listen": {"description": "A port of the loopback address, or ADDRESS:PORT."},
    "url": {"description": "Where users reach it, if that is through a proxy."}},
  "commands": [{
    "name": "web", "summary": "Print a link that signs you in to the dashboard",
    "usage": "  brood web [--read-only] [--expires TIME|never]\n  brood web token [--read-only] [--expires TIME|never]\n  brood web revoke [--all]"}]
})";

class Web {
 public:
  Web(sdk::Host host, const sdk::Json& settings)
      : host_(host), tokens_(host.folder() + "/tokens.json") {
    if (!settings.contains("listen")) return;
    const Place place(settings);
    const auto site = std::make_shared<Site>(host, place, tokens_);
    const auto answer = [site](const http::Request& request) { return site->answer(request); };
    url_ = place.url(http::serve(place.address(), place.port(), {answer, Site::refuse}));
    if (!place.is_loopback())
      host.log("it listens beyond loopback, with no TLS: tokens cross the network in the clear");
  }

  sdk::Output command(const sdk::Json& input) {
    if (url_.empty()) {
      throw std::runtime_error(
          "the dashboard is off; put `plugins: {web: {listen: 127.0.0.1:8080}}` in the file, and "
          "`brood reload`");
    }
    return sdk::with_usage([&] { return run_command(host_, tokens_, url_, input); });
  }

 private:
  sdk::Host host_;
  Tokens tokens_;
  std::string url_;  // Empty while it is off.
};

}  // namespace
}  // namespace brood::web

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::web::Web>("web", BROOD_VERSION, brood::web::declarations);
}
