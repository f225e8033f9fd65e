#include "daemon/supervisor.hpp"

#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "daemon/steering.hpp"
#include "os/clock.hpp"

namespace brood::daemon {

Supervisor::Supervisor(loop::Loop& loop, const os::StateFolder& folder,
                       std::unique_ptr<store::Store> store, NodeId next_id,
                       Runtime::Options options)
    : loop_(loop),
      folder_(folder),
      runtime_(loop, folder, std::move(store), next_id, options,
               {[this](const Changes& changes) { runs_.on_stored(changes); },
                [this](const NodeRecord& job) { runs_.on_job_ended(job); },
                [this](const Error& error) { runs_.on_store_failed(error); }}),
      server_(loop, [this](ClientId client) { runs_.on_departure(client); }),
      runs_(loop, folder, runtime_, server_),
      before_wait_(loop, [this] { before_wait(); }) {
  handle_steering(server_, runtime_);
  server_.handle("leave", [this](const RequestPtr& request) { leave(*request); });
  for (const int signal : {SIGTERM, SIGINT, SIGHUP})
    signals_.emplace_back(loop, signal, [this] { shut_down(); });
  signals_.emplace_back(loop, SIGCHLD, [] {
    while (::waitpid(-1, nullptr, WNOHANG) > 0) {
    }
  });
}

Result<> Supervisor::start(store::Inheritance inheritance) {
  if (auto recovered = runtime_.recover(std::move(inheritance)); !recovered) return recovered;
  return server_.listen(folder_.control_socket());
}

void Supervisor::serve(os::Fd first_client) {
  server_.add_client(std::move(first_client));
  loop_.run();
  server_.stop_listening();
  runtime_.close_and_wait();
}

void Supervisor::before_wait() {
  runtime_.pump();
  if ((ending_ || server_.client_count() == 0) && runtime_.is_at_rest() && runs_.is_idle())
    loop_.stop();
}

void Supervisor::leave(const Request& request) {
  const bool last = server_.client_count() == 1 && !runtime_.engine().has_jobs();
  if (last) {
    ending_ = true;
    server_.stop_listening();
  }
  server_.answer(request, control::Json{{"exiting", last}});
}

void Supervisor::shut_down() {
  ending_ = true;
  runs_.close();
  for (const NodeId job : runtime_.engine().jobs())
    runtime_.engine().interrupt(os::now(), job, Cause::shutdown);
}

}  // namespace brood::daemon
