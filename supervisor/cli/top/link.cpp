#include "cli/top/link.hpp"

#include <nlohmann/json.hpp>

namespace brood::cli::top {

void Link::connect() {
  if (client_) return;
  auto client = control::Client::connect_at_once(folder_);
  // Its answer counts as news, so what happens before it takes effect is seen too.
  if (client && client->send({{"request", "subscribe"}})) client_.emplace(std::move(*client));
}

Message Link::send(control::Json request, std::string meanwhile, std::string success) {
  connect();
  const auto id = client_ ? client_->send(std::move(request)) : fail("no supervisor is running");
  if (!id) return {id.error().message, true};
  successes_[*id] = std::move(success);
  return {std::move(meanwhile)};
}

bool Link::receive(Message& message) {
  if (!client_) return false;
  const bool is_open = client_->receive();
  bool has_news = !is_open;
  for (control::Json received; client_->take_message(received); has_news = true) {
    const auto asked = successes_.extract(received.value("id", 0));
    if (received.contains("error")) {
      message = {received["error"].get<std::string>(), true};
    } else if (received.contains("rejected")) {
      message = {"rejected: " + received["rejected"].get<std::string>(), true};
    } else if (asked) {
      message = {asked.mapped()};
    }
  }
  if (is_open) return has_news;
  if (!successes_.empty()) message = {"the supervisor went away before it answered", true};
  successes_.clear();
  client_.reset();
  return true;
}

}  // namespace brood::cli::top
