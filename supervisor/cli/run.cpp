// brood run
#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "cli/closing.hpp"
#include "cli/commands.hpp"
#include "cli/order.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/watch.hpp"
#include "os/files.hpp"
#include "os/socket.hpp"

namespace brood::cli {
namespace {

using control::Json;

// The request that starts the run, and what must stay open until it has been sent.
struct Opening {
  Json request;
  os::Fd definition{};
};

Result<Opening> open_new_run(const Options& options) {
  const auto order = order_job(options);
  if (!order) return fail(order.error());
  auto definition = os::memory_file(order->spec->definition);
  if (!definition) return fail(definition.error());
  const mode_t mask = ::umask(0);
  ::umask(mask);
  return Opening{{{"request", "run"},
                  {"file", escape_bytes(order->file)},
                  {"params", control::environment_to_json(order->params)},
                  {"environment", control::environment_to_json(order->environment)},
                  {"umask", mask},
                  {"streams", options.command.has_value()}},
                 std::move(*definition)};
}

// The file is not read: a run keeps the definition that it was submitted with.
Result<Opening> open_resumed_run(const Options& options) {
  if (options.command) return fail("--resume continues a job of a file, not a command after --");
  if (!options.params.empty())
    return fail("--resume keeps the parameters of the run; leave out -p");
  if (is_users_own_folder(options)) return fail("nothing to resume: there is no brood.yaml here");
  const std::string path = config_path(options);
  const auto folder = os::real_path(os::parent_of(path));
  if (!folder) return fail(folder.error());
  return Opening{{{"request", "resume_run"},
                  {"file", escape_bytes(os::resolve(*folder, os::file_name_of(path)))},
                  {"name", options.target}}};
}

bool has_changed_since(const Options& options, Records& records, const control::NodeView& job) {
  config::Diagnostics unwanted;
  const auto config = config::load_config(config_path(options), unwanted);
  const auto spec = config ? config->choose_job(job.name) : fail("");
  return !spec || records.archive().definition(job.id) != (*spec)->definition;
}

class Run {
 public:
  Run(const Options& options, const os::StateFolder& folder, control::Client& client)
      : options_(options),
        folder_(folder),
        client_(client),
        shows_(!options.quiet && !options.command),
        shows_tree_(shows_ && Display::can_show_tree()) {}

  Result<int> see_through(Opening opening, os::Fd signals) {
    const auto job = start(std::move(opening));
    if (!job) return fail(job.error());
    if (shows_tree_ || (shows_ && options_.resume)) introduce(*job);

    Watch watch(client_, *job, std::move(signals), std::move(output_), display_, shows_);
    auto status = watch.until_end();
    if (!status) return status;
    close(*job, *status);
    if (const auto& failure = display_.outbox().failure()) {
      complain(failure->message + "; the logs have the output");
      if (*status == 0) return exit_status::brood_failed;
    }
    const auto signal = watch.ending_signal();
    return signal && *status != 0 ? exit_status::of_signal(*signal) : *status;
  }

 private:
  Result<NodeId> start(Opening opening) {
    std::vector<control::NamedFd> fds;
    if (opening.definition) fds.push_back({"definition", opening.definition.get()});
    if (options_.command)
      fds.insert(fds.end(),
                 {{"stdin", STDIN_FILENO}, {"stdout", STDOUT_FILENO}, {"stderr", STDERR_FILENO}});
    Result<os::SocketPair> sockets;
    if (shows_) {
      sockets = os::socket_pair(SOCK_SEQPACKET);
      if (!sockets) return fail(sockets.error());
      output_ = std::move(sockets->near);
      fds.push_back({"output", sockets->far.get()});
    }
    opening.request["nodes"] = shows_tree_;
    opening.request["events"] = shows_ && !shows_tree_;
    return client_.ask(std::move(opening.request), fds).map([](const Json& answer) {
      return answer.at("job").get<NodeId>();
    });
  }

  void introduce(NodeId id) {
    auto records = Records::open(folder_);
    auto job = records ? records->tree(to_string(id)) : fail(records.error());
    if (!job) return display_.say(job.error().message);
    if (options_.resume) {
      display_.say("resuming run " + to_string(id) + " of " + job->name +
                   (has_changed_since(options_, *records, *job)
                        ? " as it was first defined; the file has changed since"
                        : ""));
    }
    if (shows_tree_) display_.show_tree(std::move(*job));
  }

  void close(NodeId id, int status) {
    if (options_.quiet || (!shows_ && status == 0)) return;
    auto records = Records::open(folder_);
    const auto job = records ? records->tree(to_string(id)) : fail(records.error());
    if (!job) return complain(job.error().message);
    if (!shows_) {
      // A command speaks for itself, unless it never ran or Brood lost sight of it.
      if (job->cause == Cause::start_failed || job->cause == Cause::lost) complain(job->reason);
    } else if (display_.outbox().is_empty()) {
      print_error(closing_report(*records, *job));
    }
  }

  const Options& options_;
  const os::StateFolder& folder_;
  control::Client& client_;
  bool shows_;
  bool shows_tree_;
  os::Fd output_;
  Display display_;
};

}  // namespace

Result<int> run_command(const Options& options) {
  auto opening = options.resume ? open_resumed_run(options) : open_new_run(options);
  if (!opening) return fail(opening.error());
  const auto folder = find_state_folder(options).and_then(&os::StateFolder::prepare);
  if (!folder) return fail(folder.error());
  auto client = control::Client::connect_or_start(*folder);
  if (!client) return fail(client.error());
  auto status =
      Run(options, *folder, *client).see_through(std::move(*opening), catch_run_signals());
  client->leave();
  return status;
}

}  // namespace brood::cli
