#include "systemd/bus_front.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "os/socket.hpp"

namespace brood::systemd {
namespace {

using control::Json;

constexpr const char* object_path = "/org/brood/Brood1";
constexpr const char* interface_name = "org.brood.Brood1.Manager";

constexpr Method of_bus(const char* name) {
  return {"org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus", name};
}

// sd-bus takes Unicode's noncharacters for invalid text, and then refuses the whole message.
std::string text_of(const Json& json, const char* key) {
  const Json& value = json.at(key);
  std::string_view rest =
      value.is_string() ? std::string_view(value.get_ref<const std::string&>()) : "";
  std::string text;
  while (const auto point = first_code_point(rest)) {
    const char32_t code = point->value;
    const bool is_refused =
        code == 0 || (code >= 0xFDD0 && code <= 0xFDEF) || (code & 0xFFFEU) == 0xFFFE;
    text += is_refused ? "\uFFFD" : rest.substr(0, point->size);
    rest.remove_prefix(point->size);
  }
  return text;
}

int reply_with_nothing(sd_bus_message* call, const Json& /*answer*/) {
  return sd_bus_reply_method_return(call, "");
}

int reply_with_number(sd_bus_message* call, const Json& answer) {
  if (answer.contains("rejected"))
    return sd_bus_reply_method_errorf(call, "org.brood.Brood1.Error.Rejected", "%s",
                                      text_of(answer, "rejected").c_str());
  return sd_bus_reply_method_return(call, "t", answer.at("job").get<std::uint64_t>());
}

int reply_with_jobs(sd_bus_message* call, const Json& answer) {
  sd_bus_message* raw = nullptr;
  if (const int status = sd_bus_message_new_method_return(call, &raw); status < 0) return status;
  const Message reply(raw);
  sd_bus_message_open_container(raw, 'a', "(tssss)");
  for (const Json& job : answer.at("jobs")) {
    sd_bus_message_append(raw, "(tssss)", job.at("id").get<std::uint64_t>(),
                          text_of(job, "path").c_str(), text_of(job, "state").c_str(),
                          text_of(job, "reason").c_str(), text_of(job, "submitter").c_str());
  }
  sd_bus_message_close_container(raw);
  return sd_bus_send(nullptr, raw, nullptr);
}

// To its subscriber alone: a broadcast would tell everyone of everyone's jobs.
void signal_change(sd_bus_message* subscription, const Json& event) {
  sd_bus_message* raw = nullptr;
  if (event.at("state").is_null() ||
      sd_bus_message_new_signal(sd_bus_message_get_bus(subscription), &raw, object_path,
                                interface_name, "Changed") < 0)
    return;
  const Message signal(raw);
  sd_bus_message_set_destination(raw, sd_bus_message_get_sender(subscription));
  sd_bus_message_append(raw, "tssss", event.at("id").get<std::uint64_t>(),
                        text_of(event, "path").c_str(), text_of(event, "state").c_str(),
                        text_of(event, "cause").c_str(), text_of(event, "reason").c_str());
  sd_bus_send(nullptr, raw, nullptr);
}

Json read_submission(sd_bus_message* call) {
  const char* name = "";
  sd_bus_message_read(call, "s", &name);
  Environment params;
  sd_bus_message_enter_container(call, 'a', "{ss}");
  for (const char *key = "", *value = ""; sd_bus_message_read(call, "{ss}", &key, &value) > 0;)
    params[key] = value;
  return {{"request", "submit"}, {"name", name}, {"params", control::environment_to_json(params)}};
}

}  // namespace

struct BusFront::Call {
  BusFront* front;
  std::uint64_t id;
  Message message;
  Reply reply;
  bool stays;  // A subscription, until its caller leaves the bus.
  bool answered = false;
  std::unique_ptr<sd_bus_slot, Unref> caller{};
  std::unique_ptr<loop::Stream> stream{};
};

void BusFront::CallDeleter::operator()(Call* call) const { delete call; }

const sd_bus_vtable* BusFront::methods() {
  static constexpr auto list = [](sd_bus_message* call, void* front, sd_bus_error*) {
    return static_cast<BusFront*>(front)->relay(call, {{"request", "list"}}, reply_with_jobs);
  };
  static constexpr auto submit = [](sd_bus_message* call, void* front, sd_bus_error*) {
    return static_cast<BusFront*>(front)->relay(call, read_submission(call), reply_with_number);
  };
  static constexpr auto stop = [](sd_bus_message* call, void* front, sd_bus_error*) {
    const char* target = "";
    sd_bus_message_read(call, "s", &target);
    return static_cast<BusFront*>(front)->relay(call, {{"request", "stop"}, {"target", target}},
                                                reply_with_nothing);
  };
  static constexpr auto subscribe = [](sd_bus_message* call, void* front, sd_bus_error*) {
    return static_cast<BusFront*>(front)->relay(call, {{"request", "subscribe"}},
                                                reply_with_nothing);
  };
  static const std::array<sd_bus_vtable, 7> table{{
      SD_BUS_VTABLE_START(0),
      SD_BUS_METHOD_WITH_NAMES("ListJobs", "", "", "a(tssss)", SD_BUS_PARAM(jobs), list,
                               SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_METHOD_WITH_NAMES("Submit", "sa{ss}", SD_BUS_PARAM(name) SD_BUS_PARAM(params), "t",
                               SD_BUS_PARAM(id), submit, SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_METHOD_WITH_NAMES("Stop", "s", SD_BUS_PARAM(target), "", "", stop,
                               SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_METHOD("Subscribe", "", "", subscribe, SD_BUS_VTABLE_UNPRIVILEGED),
      SD_BUS_SIGNAL_WITH_NAMES("Changed", "tssss",
                               SD_BUS_PARAM(id) SD_BUS_PARAM(path) SD_BUS_PARAM(state)
                                   SD_BUS_PARAM(cause) SD_BUS_PARAM(reason),
                               0),
      SD_BUS_VTABLE_END,
  }};
  return table.data();
}

BusFront::BusFront(loop::Loop& loop, BusKind kind, Listener listener)
    : loop_(loop),
      kind_(kind),
      listener_(std::move(listener)),
      offer_again_(loop, [this] { offer(); }) {
  offer();
}

void BusFront::offer() {
  auto connection = connect(kind_);
  if (!connection) {
    // A bus that was there is being restarted.
    if (standing_.error().code == ECONNRESET) return offer_again_.start(std::chrono::seconds(1));
    standing_ = fail(connection.error().message);
    return;
  }
  bus_ = std::make_unique<Bus>(loop_, std::move(*connection), [this] {
    on_lost({"the bus has gone", ECONNRESET});
  });
  sd_bus_add_object_vtable(bus_->get(), nullptr, object_path, interface_name, methods(), this);
  constexpr std::uint32_t without_queueing = 4;
  constexpr std::uint32_t became_owner = 1;
  const auto on_answer = [this](const Result<sd_bus_message*>& answer) {
    std::uint32_t verdict = 0;
    if (answer) sd_bus_message_read(*answer, "u", &verdict);
    standing_ = verdict == became_owner
                    ? Result<>()
                    : fail(std::string("cannot own ") + bus_name + ": " +
                           (answer ? "another has it" : answer.error().message));
    if (!standing_) listener_.report("there is no D-Bus interface: " + standing_.error().message);
  };
  bus_->call(of_bus("RequestName"), on_answer, "su", bus_name, without_queueing);
}

void BusFront::on_lost(const Error& error) {
  standing_ = fail(error);
  calls_.clear();
  bus_.reset();
  offer_again_.start(std::chrono::seconds(1));
}

int BusFront::relay(sd_bus_message* message, const Json& request, Reply reply) {
  constexpr std::size_t most_calls = 4096;
  constexpr std::size_t longest_request = std::size_t{64} << 10U;
  std::string line = control::to_line(request);
  if (calls_.size() >= most_calls || line.size() > longest_request) return -ENOBUFS;
  const std::uint64_t id = ++last_call_;
  calls_[id].reset(new Call{this, id, Message(sd_bus_message_ref(message)), reply,
                            request["request"] == "subscribe"});
  if (calls_[id]->stays) watch_caller(*calls_[id]);
  const auto on_caller_known = [this, id,
                                line = std::move(line)](const Result<sd_bus_message*>& answer) {
    Call& call = *calls_.at(id);
    UserId uid = 0;
    auto sockets = answer && sd_bus_message_read(*answer, "u", &uid) > 0
                       ? os::socket_pair(SOCK_STREAM | SOCK_NONBLOCK)
                       : fail("the bus does not say who is calling");
    if (!sockets) {
      on_message(call, {{"error", sockets.error().message}});
      calls_.erase(id);
      return;
    }
    call.stream = std::make_unique<loop::Stream>(loop_, std::move(sockets->near),
                                                 [this, id] { on_input(id); });
    call.stream->send(line);
    listener_.connect(std::move(sockets->far), uid);
  };
  bus_->call(of_bus("GetConnectionUnixUser"), on_caller_known, "s",
             sd_bus_message_get_sender(message));
  return 1;
}

void BusFront::on_input(std::uint64_t id) {
  Call& call = *calls_.at(id);
  std::string& input = call.stream->input();
  std::size_t start = 0;
  for (std::size_t end = 0; (end = input.find('\n', start)) != std::string::npos; start = end + 1)
    on_message(call, Json::parse(std::string_view(input).substr(start, end - start)));
  input.erase(0, start);
  if (call.stream->is_closed())
    on_message(call, {{"error", "the supervisor closed the connection"}});
  if (call.stream->is_closed() || (call.answered && !call.stays)) calls_.erase(id);
  bus_->watch();
}

void BusFront::on_message(Call& call, const Json& message) {
  if (message.contains("event")) return signal_change(call.message.get(), message["event"]);
  if ((!message.contains("id") && !message.contains("error")) || std::exchange(call.answered, true))
    return;
  if (message.contains("error")) {
    call.stays = false;
    sd_bus_reply_method_errorf(call.message.get(), "org.brood.Brood1.Error.Refused", "%s",
                               text_of(message, "error").c_str());
    return;
  }
  call.reply(call.message.get(), message);
}

// Not by sd_bus_track, which waits for the bus. The bus has this match before it is asked who is
// calling, so a caller that leaves is either unknown by then or reported here afterwards.
void BusFront::watch_caller(Call& call) {
  const auto on_left = [](sd_bus_message* signal, void* data, sd_bus_error* /*error*/) {
    const Call& left = *static_cast<Call*>(data);
    // Anyone can address a signal to this connection, but the bus's own have no addressee.
    if (left.stream && sd_bus_message_get_destination(signal) == nullptr)
      left.front->calls_.erase(std::uint64_t{left.id});
    return 0;
  };
  const auto on_installed = [](sd_bus_message* answer, void* data, sd_bus_error* /*error*/) {
    if (sd_bus_message_is_method_error(answer, nullptr) > 0)
      on_message(*static_cast<Call*>(data), {{"error", "the bus allows no more subscribers"}});
    return 0;
  };
  const std::string match =
      std::string("type='signal',sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='") +
      sd_bus_message_get_sender(call.message.get()) + "'";
  sd_bus_slot* slot = nullptr;
  if (sd_bus_add_match_async(bus_->get(), &slot, match.c_str(), on_left, on_installed, &call) < 0)
    on_message(call, {{"error", "the bus cannot say when the caller leaves"}});
  call.caller.reset(slot);
}

}  // namespace brood::systemd
