// The D-Bus interface. Each call becomes a request on a control connection made in its caller's
// name, so it is held to the very same rights and quotas.
#pragma once

#include <map>

#include "control/json.hpp"
#include "loop/stream.hpp"
#include "systemd/bus.hpp"

namespace brood::systemd {

constexpr const char* bus_name = "org.brood.Brood1";

class BusFront {
 public:
  struct Listener {
    std::function<void(os::Fd socket, UserId uid)> connect;
    std::function<void(const std::string&)> report;
  };

  BusFront(loop::Loop& loop, BusKind kind, Listener listener);

  // Why it is not being offered, if it is not.
  [[nodiscard]] const Result<>& standing() const { return standing_; }

 private:
  struct Call;
  using Reply = int (*)(sd_bus_message* call, const control::Json& answer);

  void offer();
  void on_lost(const Error& error);
  int relay(sd_bus_message* message, const control::Json& request, Reply reply);
  void on_input(std::uint64_t id);
  static void on_message(Call& call, const control::Json& message);
  void watch_caller(Call& call);
  static const sd_bus_vtable* methods();

  struct CallDeleter {
    void operator()(Call* call) const;
  };

  loop::Loop& loop_;
  BusKind kind_;
  Listener listener_;
  Result<> standing_ = fail("the bus has not answered yet");
  loop::Timer offer_again_;
  std::unique_ptr<Bus> bus_;
  std::map<std::uint64_t, std::unique_ptr<Call, CallDeleter>> calls_;
  std::uint64_t last_call_ = 0;
};

}  // namespace brood::systemd
