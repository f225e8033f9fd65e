#include "listener.hpp"

#include <malloc.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <brood/system.hpp>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <thread>

#include "connection.hpp"

namespace brood::web::http {
namespace {

void switch_on(const sdk::File& socket, int level, int option) {
  const int on = 1;
  ::setsockopt(socket.fd(), level, option, &on, sizeof on);
}

sdk::File listen_on(const std::string& host, unsigned port) {
  const std::string failure = "cannot listen on " + host + " port " + std::to_string(port);
  addrinfo wanted{};
  wanted.ai_socktype = SOCK_STREAM;
  wanted.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  addrinfo* found = nullptr;
  if (const int error = ::getaddrinfo(host.c_str(), std::to_string(port).c_str(), &wanted, &found))
    throw std::runtime_error(failure + ": " + ::gai_strerror(error));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found, ::freeaddrinfo);
  sdk::File socket(::socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  switch_on(socket, SOL_SOCKET, SO_REUSEADDR);
  // After a reload or an upgrade, this plugin's last process may still be closing its socket.
  for (int tries = 50; ::bind(socket.fd(), address->ai_addr, address->ai_addrlen) != 0; --tries) {
    if (errno != EADDRINUSE || tries == 0) sdk::throw_errno(failure);
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  if (::listen(socket.fd(), SOMAXCONN) != 0) sdk::throw_errno(failure);
  return socket;
}

unsigned port_of(const sdk::File& socket) {
  sockaddr_in6 address{};  // The port is at the same place in both families.
  socklen_t size = sizeof address;
  ::getsockname(socket.fd(), reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin6_port);
}

class Listener {
 public:
  Listener(sdk::File socket, Handlers handlers)
      : socket_(std::move(socket)), handlers_(std::move(handlers)) {}

  [[noreturn]] void run() {
    for (;;) {
      sdk::File client(::accept4(socket_.fd(), nullptr, nullptr, SOCK_CLOEXEC));
      try {
        if (client.fd() < 0) sdk::throw_errno("cannot accept");
        admit(std::move(client));
      } catch (const std::system_error&) {
        // Out of descriptors or threads, until some connection ends.
        std::this_thread::sleep_for(std::chrono::milliseconds(100));
      }
    }
  }

 private:
  struct Client {
    sdk::File socket;
    bool is_being_served = false;
  };
  using Clients = std::list<Client>;

  // When it is full, the connection that has been silent for longest makes room. So those who have
  // no token cannot shut out those who have.
  void admit(sdk::File socket) {
    constexpr std::size_t most_clients = 128;
    std::unique_lock lock(mutex_);
    while (clients_.size() >= most_clients) {
      const auto idle = std::ranges::find(clients_, false, &Client::is_being_served);
      if (idle != clients_.end()) ::shutdown(idle->socket.fd(), SHUT_RDWR);
      has_left_.wait_for(lock, std::chrono::seconds(1));
    }
    switch_on(socket, IPPROTO_TCP, TCP_NODELAY);
    Clients one;
    one.push_back({std::move(socket)});
    std::thread([this, client = one.begin()] { attend(client); }).detach();
    clients_.splice(clients_.end(), one);
  }

  void mark(Clients::iterator client, bool is_being_served) {
    const std::lock_guard lock(mutex_);
    client->is_being_served = is_being_served;
    clients_.splice(clients_.end(), clients_, client);
  }

  void attend(Clients::iterator client) {
    const auto answer = [&](const Request& request) {
      mark(client, true);
      Response response = handlers_.answer(request);
      mark(client, response.stream != nullptr);
      return response;
    };
    try {
      converse(client->socket.fd(), {answer, handlers_.refuse});
    } catch (const std::exception&) {
      // Only this connection is lost.
    }
    const std::lock_guard lock(mutex_);
    clients_.erase(client);
    has_left_.notify_one();
    // A look at a large family takes many times the memory that is needed in between.
    if (clients_.empty()) ::malloc_trim(0);
  }

  sdk::File socket_;
  Handlers handlers_;
  std::mutex mutex_;
  std::condition_variable has_left_;
  Clients clients_;  // By their last request, oldest first.
};

}  // namespace

unsigned serve(const std::string& host, unsigned port, Handlers handlers) {
  sdk::File socket = listen_on(host, port);
  const unsigned bound = port_of(socket);
  std::thread([listener = std::make_shared<Listener>(std::move(socket), std::move(handlers))] {
    listener->run();
  }).detach();
  return bound;
}

}  // namespace brood::web::http
