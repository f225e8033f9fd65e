#include "cli/source.hpp"

#include <nlohmann/json.hpp>
#include <thread>

#include "base/encoding.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"

namespace brood::cli {

using control::Json;

Result<Source> Source::open(const os::StateFolder& folder) {
  Source source;
  if (folder.is_ours()) {
    source.local_ = std::make_unique<records::Queries>(folder, std::nullopt);
    return source;
  }
  auto client = control::Client::connect_to_records(folder);
  if (!client) return fail(client.error());
  source.remote_ = std::make_unique<control::Client>(std::move(*client));
  return source;
}

Result<Source> Source::open(const Options& options) {
  return find_records_folder(options).and_then(
      [](const os::StateFolder& folder) { return open(folder); });
}

Result<Json> Source::ask(const Json& query, const records::Queries::Emit& emit) {
  if (local_) return local_->answer(query, emit);
  if (const auto sent = remote_->send(query); !sent) return fail(sent.error());
  for (Json message; remote_->await_message(message);) {
    if (message.contains("error")) return fail(message["error"].get<std::string>());
    if (message.contains("id")) return message;
    if (emit) emit(message);
  }
  return fail(Error{"the supervisor went away before it answered", ECONNRESET});
}

Result<control::NodeView> Source::tree(const std::string& target) {
  return ask({{"request", "show"}, {"target", target}}).map([](const Json& answer) {
    return control::node_from_json(answer.at("node"));
  });
}

Result<Json> query_records(const Options& options, const Json& query) {
  return Source::open(options).and_then([&](Source source) { return source.ask(query); });
}

void LineReader::add(const Json& message, const Take& take) {
  const Json& piece = message.at("output");
  std::string bytes = unescape_bytes(piece.at("text").get_ref<const std::string&>());
  if (piece.at("ends_line") == true && !bytes.ends_with('\n')) bytes += '\n';
  lines_.add({piece.at("id").get<NodeId>(), piece.at("stream").get<std::string>()}, bytes,
             [&](std::string_view line) { take(piece, line); });
}

void pause_between_looks() { std::this_thread::sleep_for(std::chrono::milliseconds(100)); }

}  // namespace brood::cli
