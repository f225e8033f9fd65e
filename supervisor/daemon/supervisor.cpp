#include "daemon/supervisor.hpp"

#include <malloc.h>
#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "control/protocol.hpp"
#include "daemon/configuration.hpp"
#include "daemon/lookups.hpp"
#include "daemon/plugin_requests.hpp"
#include "daemon/queueing.hpp"
#include "daemon/report.hpp"
#include "daemon/steering.hpp"
#include "daemon/submissions.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"

namespace brood::daemon {
namespace {

using control::Json;

}  // namespace

Supervisor::Supervisor(loop::Loop& loop, const os::StateFolder& folder,
                       std::unique_ptr<store::Store> store, const store::Inheritance& inheritance,
                       Tasks::Options options, const Habitat& habitat, Console* console)
    : loop_(loop),
      folder_(folder),
      habitat_(habitat),
      console_(console),
      service_(loop),
      runtime_(loop, folder, std::move(store), inheritance, std::move(options),
               {[this](const Changes& changes) { on_stored(changes); },
                [this](const family::JobEnded& ended) { runs_.on_job_ended(ended); },
                [this](const family::EssentialEnded& ended) { on_essential_ended(ended); },
                [this](const Error& error) { runs_.on_store_failed(error); },
                [this](const family::CallOrder& order) { calls_.carry_out(order); }}),
      server_(loop, [this](ClientId client) { on_departure(client); }),
      desk_(loop, folder, server_, runtime_),
      runs_(loop, desk_),
      calls_(loop, desk_),
      watchers_(desk_),
      reading_room_(loop, folder,
                    [this](const Caller& caller) { return !desk_.viewer_of(caller); }),
      before_wait_(loop, [this] { before_wait(); }) {
  handle_steering(desk_);
  handle_submissions(desk_);
  handle_queueing(desk_);
  handle_lookups(desk_);
  handle_plugin_requests(desk_);
  server_.handle("reload", [this](const RequestPtr& request) {
    if (desk_.is_operators(*request)) reload(desk_, request);
  });
  server_.handle("leave", [this](const RequestPtr& request) { leave(*request); });
  server_.handle("down", [this](const RequestPtr& request) {
    if (desk_.is_operators(*request)) down(request);
  });
  server_.handle("upgrade", [this](const RequestPtr& request) {
    if (desk_.is_owners(*request)) upgrade(request);
  });
  server_.handle("step_aside", [this](const RequestPtr& request) {
    if (desk_.is_owners(*request)) step_aside(request);
  });
  server_.handle("ping", [this](const RequestPtr& request) { ping(request); });

  // TERM may well come twice, from two senders. A second Ctrl-C is someone's decision.
  signals_.emplace_back(loop, SIGTERM, [this] { shut_down(false); });
  signals_.emplace_back(loop, SIGINT,
                        [this] { shut_down(closing_ || runtime_.engine().is_shutting_down()); });
  signals_.emplace_back(loop, SIGQUIT, [this] { shut_down(true); });
  signals_.emplace_back(loop, SIGHUP,
                        [this] { is_permanent() ? reload(desk_, nullptr) : shut_down(false); });
  signals_.emplace_back(loop, SIGCHLD, [this] { reap_children(); });
  reap_children();
}

Result<> Supervisor::start(store::Inheritance inheritance, std::optional<Catalog> catalog) {
  const bool shared = catalog && catalog->submission.shared;
  server_.set_greeting(
      {{"protocol", control::protocol_version},
       {"version", BROOD_VERSION},
       {"pid", ::getpid()},
       {"system", shared},
       {"config", catalog ? Json(escape_bytes(catalog->submission.file)) : Json()}});
  auto listening = shared ? folder_.open_to_others() : os::make_folders(folder_.sockets(), S_IRWXU);
  if (listening)
    listening = reading_room_.door().listen(folder_.records_socket(), shared, habitat_.listeners);
  if (shared) server_.welcome_guests();
  // Root's tasks may run as anyone. The folder keeps all others out until one does.
  if (listening)
    listening = server_.door().listen(folder_.control_socket(), ::geteuid() == 0 || shared,
                                      habitat_.listeners);
  const bool rebooted = os::boot_id() != inheritance.boot_id;
  if (!listening) return listening;
  if (auto recovered = runtime_.recover(std::move(inheritance), std::move(catalog)); !recovered)
    return recovered;
  runs_.take_over();
  calls_.take_over(rebooted);
  const auto connect = [this, shared](os::Fd socket, UserId uid) {
    if (shared || uid == ::geteuid()) server_.door().receive(std::move(socket), uid, uid);
  };
  if (habitat_.bus)
    bus_front_.emplace(loop_, *habitat_.bus, systemd::BusFront::Listener{connect, report});
  return {};
}

Supervisor::Ending Supervisor::serve(os::Fd first_client) {
  if (first_client) server_.door().receive(std::move(first_client));
  loop_.run();
  server_.door().stop_listening();
  if (!handing_over_) runtime_.tasks().keepers().close_and_wait();
  if (runtime_.recorder().is_failing() && ending_.status == 0)
    ending_.status = exit_status::failure;
  return std::move(ending_);
}

// The nursery, readers and plugins, and as PID 1 every orphan of the container.
void Supervisor::reap_children() {
  for (int pid = 0, status = 0; (pid = ::waitpid(-1, &status, WNOHANG)) > 0;) {
    reading_room_.on_child_ended(pid);
    runtime_.plugins().on_child_ended(pid, status);
  }
}

void Supervisor::before_wait() {
  runtime_.open_when_due();
  desk_.review();
  runs_.review();
  runtime_.pump();
  give_back_memory();
  tell_systemd();
  const bool has_no_purpose = !is_permanent() && (last_has_left_ || server_.client_count() == 0);
  if ((runtime_.engine().is_shutting_down() || has_no_purpose) && runtime_.is_at_rest() &&
      desk_.is_idle() && service_.is_idle())
    loop_.stop();
}

// Only when all is stored, so that a query after `systemctl start` finds the services.
void Supervisor::tell_systemd() {
  Recorder& recorder = runtime_.recorder();
  if (!is_permanent() || !runtime_.is_open() ||
      (told_systemd_.empty() && !recorder.is_idle() && !recorder.is_failing() && !has_stored_))
    return;
  std::string state = runtime_.engine().is_shutting_down()
                          ? "STOPPING=1\nSTATUS=Stopping its services in order"
                          : "READY=1\nSTATUS=Supervising";
  if (recorder.is_failing()) state += "; the store cannot be written";
  if (state != told_systemd_) systemd::Service::notify(told_systemd_ = std::move(state));
}

void Supervisor::ping(const RequestPtr& request) {
  const std::string& cgroup = runtime_.tasks().keepers().cgroup();
  const Result<std::string>& scope = *habitat_.scope;
  const Result<> bus = bus_front_ ? bus_front_->standing()
                                  : fail("it is offered only by --system, and by a user's service");
  desk_.answer_when_stored(request,
                           Json{{"cgroup", cgroup.empty() ? Json() : Json(cgroup)},
                                {"scope", scope ? Json(*scope) : Json()},
                                {"why_no_scope", scope ? Json() : Json(scope.error().message)},
                                {"bus_name", bus ? Json(systemd::bus_name) : Json()},
                                {"why_no_bus_name", bus ? Json() : Json(bus.error().message)}});
}

// A burst of starts takes several times the memory that its tasks need afterwards.
void Supervisor::give_back_memory() {
  constexpr std::size_t burst = 200;
  if (changes_since_trim_ < burst || !runtime_.recorder().is_idle() ||
      runtime_.tasks().are_starting())
    return;
  changes_since_trim_ = 0;
  ::malloc_trim(0);
}

void Supervisor::on_stored(const Changes& changes) {
  changes_since_trim_ += changes.nodes.size();
  has_stored_ = runtime_.is_open();
  if (console_ != nullptr && !service_.has_journal()) console_->print(changes.events);
  service_.log(changes.events);
  desk_.on_stored(changes);
  runs_.on_stored(changes);
  calls_.on_stored(changes);
  watchers_.on_stored(changes);
}

void Supervisor::on_essential_ended(const family::EssentialEnded& ended) {
  report("shutting down, since the essential service " + ended.name +
         " has ended: " + ended.outcome.reason);
  ending_.status = ended.outcome.status;
}

void Supervisor::on_departure(ClientId client) {
  watchers_.on_departure(client);
  desk_.on_departure(client);
  runs_.on_departure(client);
  calls_.on_departure(client);
}

void Supervisor::leave(const Request& request) {
  const bool last = !is_permanent() && server_.client_count() == 1 && !runtime_.engine().has_jobs();
  if (last) {
    last_has_left_ = true;
    server_.door().stop_listening();
  }
  server_.answer(request, Json{{"exiting", last}});
}

void Supervisor::shut_down(bool kill) {
  const bool is_first = !std::exchange(closing_, true);
  if (kill) {
    runtime_.plugins().hurry();
    return runtime_.engine().shut_down(os::now(), true);
  }
  if (is_first)
    runtime_.plugins().prepare_for_shutdown(
        [this] { runtime_.engine().shut_down(os::now(), false); });
}

void Supervisor::down(const RequestPtr& request) {
  const bool kill = request->body().value("kill", false);
  if (is_permanent())
    desk_.note_deed(*request, runtime_.engine().journal_mark(), kill ? "down --kill" : "down",
                    "supervisor");
  shut_down(kill);
  watchers_.subscribe(*request);
  desk_.answer_when_stored(request, Json::object());
}

void Supervisor::upgrade(const RequestPtr& request) {
  std::string program = unescape_bytes(request->body().at("program").get<std::string>());
  if (!is_permanent())
    return server_.refuse(*request, "this supervisor only serves a `brood run`, and ends with it");
  if (runtime_.engine().is_shutting_down())
    return server_.refuse(*request, "the supervisor is shutting down");
  if (::access(program.c_str(), X_OK) != 0)
    return server_.refuse(*request, os::system_failure("cannot run", program).value().message);
  ending_.successor = std::move(program);
  desk_.note_deed(*request, runtime_.engine().journal_mark(), "upgrade", "supervisor");
  hand_over(request);
}

void Supervisor::step_aside(const RequestPtr& request) {
  if (is_permanent())
    return server_.refuse(*request, "only a supervisor that serves `brood run` steps aside");
  runtime_.tasks().untie();
  hand_over(request);
}

// The next supervisor takes over just as it would after a crash.
void Supervisor::hand_over(const RequestPtr& request) {
  runtime_.recorder().when_stored([this, request](const Result<>& stored) {
    server_.answer(*request, stored);
    if (!stored) return ending_.successor.clear();
    if (const Catalog* catalog = runtime_.engine().catalog()) ending_.catalog = *catalog;
    handing_over_ = true;
    server_.send_to_all(control::to_line({{"handing_over", true}}));
    loop_.stop();
  });
}

}  // namespace brood::daemon
