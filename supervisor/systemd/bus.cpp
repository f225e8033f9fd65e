#include "systemd/bus.hpp"

#include <poll.h>

#include "os/clock.hpp"

namespace brood::systemd {
namespace {

Failure failure_of(const sd_bus_error& error) {
  return fail(
      Error{error.message != nullptr ? error.message : error.name, sd_bus_error_get_errno(&error)});
}

// The connection owns the slot from here on, and the slot the callback.
template <typename Callback>
void hand_over(sd_bus_slot* slot, std::unique_ptr<Callback> callback) {
  sd_bus_slot_set_userdata(slot, callback.release());
  sd_bus_slot_set_destroy_callback(slot, [](void* owned) { delete static_cast<Callback*>(owned); });
  sd_bus_slot_set_floating(slot, 1);
  sd_bus_slot_unref(slot);
}

}  // namespace

Result<Connection> connect(BusKind kind) {
  sd_bus* bus = nullptr;
  const int status = kind == BusKind::system ? sd_bus_open_system(&bus) : sd_bus_open_user(&bus);
  if (status < 0)
    return os::system_failure(
        "cannot reach", kind == BusKind::system ? "the system bus" : "the user's bus", -status);
  return Connection(bus);
}

Result<Message> call_and_wait(sd_bus* bus, const Result<Message>& call, Duration patience) {
  if (!call) return fail(call.error());
  sd_bus_error error{};
  const std::unique_ptr<sd_bus_error, void (*)(sd_bus_error*)> owned(&error, sd_bus_error_free);
  sd_bus_message* answer = nullptr;
  if (sd_bus_call(bus, call->get(), static_cast<std::uint64_t>(patience.count()), &error, &answer) <
      0)
    return failure_of(error);
  return Message(answer);
}

UnitState read_unit_state(sd_bus_message* answer) {
  const char* load_state = "not-found";
  const char* active_state = "";
  const char* object = "";
  sd_bus_message_enter_container(answer, 'a', "(ssssssouso)");
  sd_bus_message_read(answer, "(ssssssouso)", nullptr, nullptr, &load_state, &active_state, nullptr,
                      nullptr, &object, nullptr, nullptr, nullptr);
  return {std::string_view(load_state) != "not-found", active_state, object};
}

Bus::Bus(loop::Loop& loop, Connection connection, loop::Callback lost)
    : connection_(std::move(connection)),
      socket_(os::duplicate(sd_bus_get_fd(get()))),
      lost_(std::move(lost)),
      poll_(loop, socket_.get(), [this](bool /*failed*/) { process(); }),
      timer_(loop, [this] { process(); }) {
  watch();
}

void Bus::watch() {
  const int events = sd_bus_get_events(get());
  std::uint64_t due = 0;
  if (events >= 0 && sd_bus_get_timeout(get(), &due) >= 0)
    poll_.watch((events & POLLIN) != 0, (events & POLLOUT) != 0);
  if (due == UINT64_MAX) return timer_.stop();
  timer_.start(MonoTime(Duration(static_cast<Duration::rep>(due))) - os::mono_now());
}

// A bounded share, so that a busy bus leaves the loop time for the rest.
void Bus::process() {
  constexpr int most_messages = 64;
  int status = 1;
  for (int count = 0; count < most_messages && status > 0; ++count)
    status = sd_bus_process(get(), nullptr);
  if (status >= 0 || sd_bus_is_open(get()) > 0) return watch();
  poll_.watch(false, false);
  timer_.stop();
  loop::Callback{lost_}();
}

void Bus::send_call(const Result<Message>& call, Answered answered) {
  if (!call) return answered(fail(call.error()));
  const auto on_answer = [](sd_bus_message* answer, void* callback, sd_bus_error* /*error*/) {
    const sd_bus_error* error = sd_bus_message_get_error(answer);
    (*static_cast<Answered*>(callback))(error != nullptr ? failure_of(*error)
                                                         : Result<sd_bus_message*>(answer));
    return 0;
  };
  sd_bus_slot* slot = nullptr;
  const int status = sd_bus_call_async(get(), &slot, call->get(), on_answer, nullptr, 0);
  if (status < 0) return answered(os::system_failure("cannot use the bus", {}, -status));
  hand_over(slot, std::make_unique<Answered>(std::move(answered)));
  watch();
}

void Bus::on_signal(Method signal, Handler handler) {
  const auto on_match = [](sd_bus_message* message, void* callback, sd_bus_error* /*error*/) {
    // The bus lets anyone send to us directly, but only the owner of a name broadcast under it.
    if (sd_bus_message_get_destination(message) == nullptr)
      (*static_cast<Handler*>(callback))(message);
    return 0;
  };
  sd_bus_slot* slot = nullptr;
  if (sd_bus_match_signal_async(get(), &slot, signal.service, signal.object, signal.interface,
                                signal.name, on_match, nullptr, nullptr) >= 0) {
    hand_over(slot, std::make_unique<Handler>(std::move(handler)));
  }
  watch();
}

}  // namespace brood::systemd
