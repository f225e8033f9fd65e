// A connection to D-Bus, by sd-bus: one that blocks, and one that runs on the loop.
#pragma once

#include <systemd/sd-bus.h>

#include <memory>

#include "base/result.hpp"
#include "loop/loop.hpp"

namespace brood::systemd {

enum class BusKind { system, user };

struct Unref {
  void operator()(sd_bus* bus) const { sd_bus_close_unref(bus); }
  void operator()(sd_bus_message* message) const { sd_bus_message_unref(message); }
  void operator()(sd_bus_slot* slot) const { sd_bus_slot_unref(slot); }
};
using Connection = std::unique_ptr<sd_bus, Unref>;
using Message = std::unique_ptr<sd_bus_message, Unref>;

struct Method {
  const char* service;
  const char* object;
  const char* interface;
  const char* name;
};

constexpr Method of_manager(const char* name) {
  return {"org.freedesktop.systemd1", "/org/freedesktop/systemd1",
          "org.freedesktop.systemd1.Manager", name};
}

Result<Connection> connect(BusKind kind);

template <typename... Arguments>
Result<Message> compose(sd_bus* bus, Method method, const char* types, Arguments... arguments) {
  sd_bus_message* raw = nullptr;
  int status = sd_bus_message_new_method_call(bus, &raw, method.service, method.object,
                                              method.interface, method.name);
  Message message(raw);
  if (status >= 0) status = sd_bus_message_append(raw, types, arguments...);
  if (status < 0) return os::system_failure("cannot call", method.name, -status);
  return message;
}

Result<Message> call_and_wait(sd_bus* bus, const Result<Message>& call, Duration patience);

// The first of what ListUnitsByNames answers.
struct UnitState {
  bool exists = false;
  std::string active_state;
  std::string object;
};
UnitState read_unit_state(sd_bus_message* answer);

class Bus {
 public:
  using Handler = std::function<void(sd_bus_message*)>;
  using Answered = std::function<void(Result<sd_bus_message*>)>;

  // After `lost`, which may destroy this object, it is of no more use.
  Bus(loop::Loop& loop, Connection connection, loop::Callback lost);

  [[nodiscard]] sd_bus* get() const { return connection_.get(); }

  template <typename... Arguments>
  void call(Method method, Answered&& answered, const char* types, Arguments... arguments) {
    send_call(compose(get(), method, types, arguments...), std::move(answered));
  }

  // For as long as the connection lasts.
  void on_signal(Method signal, Handler handler);

  // Call after sending anything by other means.
  void watch();

 private:
  void send_call(const Result<Message>& call, Answered answered);
  void process();

  Connection connection_;
  os::Fd socket_;  // A copy, since sd-bus closes its own at any moment.
  loop::Callback lost_;
  loop::Poll poll_;
  loop::Timer timer_;
};

}  // namespace brood::systemd
