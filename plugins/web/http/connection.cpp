#include "connection.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <utility>
// After <utility>, which Boost 1.74 uses without including it.
#include <boost/beast/core/buffers_range.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include "url.hpp"

namespace brood::web::http {
namespace {

namespace beast = boost::beast;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Parser = beast::http::request_parser<beast::http::string_body>;

constexpr std::uint32_t most_header_bytes = 32U << 10U;
constexpr std::uint64_t most_body_bytes = 512U << 10U;
constexpr auto time_for_a_request = 15s;
constexpr auto time_for_a_response = 60s;

// A Beast stream whose deadline is for a whole message, so that a trickle cannot hold a thread.
class Wire {
 public:
  explicit Wire(int socket) : socket_(socket) {}

  void allow(Clock::duration time) { deadline_ = Clock::now() + time; }

  template <typename Buffers>
  std::size_t read_some(const Buffers& buffers, beast::error_code& error) {
    const boost::asio::mutable_buffer buffer = first_of(buffers);
    return transfer(POLLIN, error,
                    [&] { return ::recv(socket_, buffer.data(), buffer.size(), MSG_DONTWAIT); });
  }

  template <typename Buffers>
  std::size_t write_some(const Buffers& buffers, beast::error_code& error) {
    std::array<iovec, 32> pieces{};
    msghdr message{};
    message.msg_iov = pieces.data();
    for (const boost::asio::const_buffer buffer : beast::buffers_range_ref(buffers)) {
      if (message.msg_iovlen == pieces.size()) break;
      pieces.at(message.msg_iovlen++) = {const_cast<void*>(buffer.data()), buffer.size()};
    }
    return transfer(POLLOUT, error,
                    [&] { return ::sendmsg(socket_, &message, MSG_DONTWAIT | MSG_NOSIGNAL); });
  }

  // Beast asks that these exist, and never calls them for the forms used here.
  template <typename Buffers>
  std::size_t read_some(const Buffers& buffers);
  template <typename Buffers>
  std::size_t write_some(const Buffers& buffers);

  bool send(std::string_view bytes) {
    allow(time_for_a_response);
    beast::error_code error;
    while (!bytes.empty() && !error)
      bytes.remove_prefix(write_some(boost::asio::buffer(bytes.data(), bytes.size()), error));
    return !error;
  }

  // Closing with a request half read would reset the connection, and lose the answer to it.
  void drain() {
    ::shutdown(socket_, SHUT_WR);
    allow(2s);
    std::array<char, 16384> unwanted{};
    for (beast::error_code error; !error;) read_some(boost::asio::buffer(unwanted), error);
  }

  [[nodiscard]] int socket() const { return socket_; }

 private:
  template <typename Buffers>
  static boost::asio::mutable_buffer first_of(const Buffers& buffers) {
    return *boost::asio::buffer_sequence_begin(buffers);
  }

  template <typename Attempt>
  std::size_t transfer(short readiness, beast::error_code& error, Attempt attempt) {
    for (pollfd ready{socket_, readiness, 0}; Clock::now() < deadline_;) {
      const ssize_t count = attempt();
      if (count > 0) {
        error = {};
        return static_cast<std::size_t>(count);
      }
      if (count == 0 || (errno != EAGAIN && errno != EINTR)) break;
      const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline_ - Clock::now());
      ::poll(&ready, 1, static_cast<int>(std::max(left, 0ms).count()));
    }
    error = boost::asio::error::connection_aborted;
    return 0;
  }

  int socket_;
  Clock::time_point deadline_;
};

Request to_request(Parser::value_type& message) {
  Request request;
  const bool is_head = message.method() == beast::http::verb::head;
  request.method = is_head ? "GET" : std::string(message.method_string());
  read_target(std::string(message.target()), request);
  for (const auto& field : message) {
    // Joined, so that a second Host or Origin cannot hide behind the first.
    std::string& value = request.headers[lower_case(std::string(field.name_string()))];
    value += (value.empty() ? "" : ", ") + std::string(field.value());
  }
  request.body = std::move(message.body());
  return request;
}

Refusal refusal_for(const beast::error_code& error) {
  if (error == beast::http::error::body_limit)
    return {status::too_large, "a request's body may have 512 KiB"};
  if (error == beast::http::error::header_limit)
    return {status::headers_too_large, "a request's headers may have 32 KiB"};
  return {status::bad_request, "that is no HTTP request: " + error.message()};
}

// Returns whether the connection can take another request.
bool respond(Wire& wire, Response response, bool keeps_alive, bool with_body) {
  beast::http::response<beast::http::string_body> message;
  message.result(response.status);
  message.set(beast::http::field::content_type, response.type);
  for (const auto& [name, value] : response.headers) message.set(name, value);
  message.keep_alive(keeps_alive && !response.stream);
  if (!response.stream) message.content_length(response.body.size());
  if (with_body) message.body() = std::move(response.body);
  beast::error_code error;
  wire.allow(time_for_a_response);
  beast::http::write(wire, message, error);
  if (!error && response.stream && with_body)
    response.stream({[&](std::string_view bytes) { return wire.send(bytes); }, wire.socket()});
  return !error && message.keep_alive();
}

void read_request(Wire& wire, beast::flat_buffer& input, Parser& parser, beast::error_code& error) {
  parser.header_limit(most_header_bytes);
  parser.body_limit(most_body_bytes);
  wire.allow(time_for_a_request);
  beast::http::read_header(wire, input, parser, error);
  if (error) return;
  if (beast::iequals(parser.get()[beast::http::field::expect], "100-continue"))
    wire.send("HTTP/1.1 100 Continue\r\n\r\n");
  if (!parser.is_done()) beast::http::read(wire, input, parser, error);
}

}  // namespace

void converse(int socket, const Handlers& handlers) {
  Wire wire(socket);
  beast::flat_buffer input(most_header_bytes + most_body_bytes);
  for (bool goes_on = true; goes_on;) {
    Parser parser;
    beast::error_code error;
    read_request(wire, input, parser, error);
    if (error == boost::asio::error::connection_aborted) return;
    Response response;
    try {
      response =
          error ? handlers.refuse(refusal_for(error)) : handlers.answer(to_request(parser.get()));
    } catch (const Refusal& refusal) {
      response = handlers.refuse(refusal);
    }
    goes_on = respond(wire, std::move(response), !error && parser.keep_alive(),
                      parser.get().method() != beast::http::verb::head);
  }
  wire.drain();
}

}  // namespace brood::web::http
