#include "keeper/protocol.hpp"

namespace brood::keeper {
namespace {

template <typename Message>
std::string frame_any(const Message& message) {
  const std::string body = fields::encode(message);
  std::string bytes;
  fields::put_varint(bytes, body.size());
  return bytes + body;
}

template <typename Message>
Result<std::optional<Message>> take_any(std::string& buffer) {
  constexpr std::size_t longest_varint = 10;
  std::string_view rest = buffer;
  const auto size = fields::take_varint(rest);
  if (!size && buffer.size() < longest_varint) return std::nullopt;
  if (!size || *size > max_message_bytes) return fail("a keeper message is too long");
  if (rest.size() < *size) return std::nullopt;
  Message message;
  if (!fields::decode(rest.substr(0, *size), message)) return fail("a keeper message is garbled");
  buffer.erase(0, buffer.size() - rest.size() + *size);
  return message;
}

}  // namespace

std::string frame(const Request& request) { return frame_any(request); }
std::string frame(const Status& status) { return frame_any(status); }

Result<std::optional<Request>> take_request(std::string& buffer) {
  return take_any<Request>(buffer);
}
Result<std::optional<Status>> take_status(std::string& buffer) { return take_any<Status>(buffer); }

std::optional<TaskReport> report_in(std::string bytes) {
  return take_status(bytes).value_or(std::nullopt).value_or(Status{}).report;
}

}  // namespace brood::keeper
