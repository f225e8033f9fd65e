// brood run
#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "cli/closing.hpp"
#include "cli/commands.hpp"
#include "cli/order.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/watch.hpp"
#include "config/definition.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::cli {
namespace {

using control::Json;

Result<JobOrder> order_new_run(const Options& options) {
  auto order = order_job(options, options.system && options.config.empty());
  if (order)
    order->request->update(Json{{"request", "run"}, {"streams", options.command.has_value()}});
  return order;
}

// The file is not read: a run keeps the definition that it was submitted with.
Result<JobOrder> order_resumed_run(const Options& options) {
  if (options.command) return fail("--resume continues a job of a file, not a command after --");
  if (!options.params.empty())
    return fail("--resume keeps the parameters of the run; leave out -p");
  if (!options.queue.empty() || !options.charge.empty() || options.priority ||
      !options.limits.empty())
    return fail("--resume keeps the queue, charge, priority and limits of the run");
  if (is_users_own_folder(options)) return fail("nothing to resume: there is no brood.yaml here");
  return config::identify_config(config_path(options)).map([&](const std::string& file) {
    const Json request{
        {"request", "resume_run"}, {"file", escape_bytes(file)}, {"name", options.target}};
    return JobOrder{std::make_shared<Json>(request)};
  });
}

bool has_changed_since(const Options& options, Source& source, const control::NodeView& job) {
  config::Diagnostics unwanted;
  const auto config = config::load_config(config_path(options), unwanted);
  const auto now = config ? config->choose_job(job.name) : fail("");
  const auto then =
      source.ask({{"request", "definition"}, {"target", job.id}}).and_then([](const Json& answer) {
        return config::parse_definition(answer.at("definition").get<std::string>());
      });
  if (!config && options.system) return false;  // It may be for root's eyes only.
  return !now || !then || (*now)->fingerprint != (*then)->fingerprint;
}

class Run {
 public:
  Run(const Options& options, const os::StateFolder& folder, control::Client& client)
      : options_(options),
        folder_(folder),
        client_(client),
        shows_(!options.quiet && !options.command),
        shows_tree_(shows_ && Display::can_show_tree()) {}

  Result<int> see_through(const JobOrder& order) {
    // A resume may have to wait, and a Ctrl-C meanwhile must leave the run as it is.
    os::Fd signals = options_.resume ? os::Fd() : catch_run_signals();
    const auto job = start(order);
    if (!job) return fail(job.error());
    if (!signals) signals = catch_run_signals();
    if (shows_tree_ || (shows_ && options_.resume)) introduce(*job);

    Watch watch(client_, *job, std::move(signals), std::move(output_.near), display_, shows_,
                [this, job](bool must) { return reattach(*job, must); });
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
  Result<NodeId> start(const JobOrder& order) {
    if (shows_) {
      auto sockets = os::socket_pair(SOCK_SEQPACKET);
      if (!sockets) return fail(sockets.error());
      output_ = std::move(*sockets);
    }
    return attach(*order.request, order.definition);
  }

  Result<NodeId> attach(Json request, const os::Fd& definition) {
    std::vector<control::NamedFd> fds;
    if (definition) fds.push_back({"definition", definition.get()});
    if (options_.command)
      fds.insert(fds.end(),
                 {{"stdin", STDIN_FILENO}, {"stdout", STDOUT_FILENO}, {"stderr", STDERR_FILENO}});
    if (shows_) fds.push_back({"output", output_.far.get()});
    request["talk"] = shows_tree_ || Dialogue::is_possible();
    request["nodes"] = shows_tree_;
    request["events"] = shows_ && !shows_tree_;
    client_.on_notice([](const std::string& notice) { complain(notice); });
    return client_.ask(std::move(request), fds).map([](const Json& answer) {
      return answer.at("job").get<NodeId>();
    });
  }

  // False if there is no supervisor yet. With `must`, one is started, unless it is the system's.
  Result<bool> reattach(NodeId job, bool must) {
    auto next = must && !client_.greeting().shared
                    ? get_supervisor(folder_).map(
                          [](control::Client client) { return std::optional(std::move(client)); })
                    : control::Client::connect(folder_);
    if (!next) return fail(next.error());
    if (!*next)
      return must ? fail("no supervisor is running; the next one interrupts the job")
                  : Result<bool>(false);
    client_ = std::move(**next);
    const auto attached = attach({{"request", "attach_run"}, {"job", job}}, {});
    if (!attached && attached.error().code != ECONNRESET) return fail(attached.error());
    return attached.has_value();
  }

  void introduce(NodeId id) {
    auto records = Source::open(folder_);
    auto job = records ? records->tree(to_string(id)) : fail(records.error());
    if (!job) return display_.say(job.error().message);
    if (options_.resume) {
      is_outdated_ = has_changed_since(options_, *records, *job);
      display_.say("resuming run " + to_string(id) + " of " + job->name +
                   (is_outdated_ ? " as it was first defined; the file has changed since" : ""));
    }
    if (shows_tree_) display_.show_tree(std::move(*job));
  }

  void close(NodeId id, int status) {
    if (options_.quiet || (!shows_ && status == 0)) return;
    auto records = Source::open(folder_);
    const auto job = records ? records->tree(to_string(id)) : fail(records.error());
    if (!job) return complain(job.error().message);
    if (!shows_) {
      // A command speaks for itself, unless it never ran, met a limit, or Brood lost sight of it.
      if (job->cause == Cause::start_failed || job->cause == Cause::lost ||
          job->cause == Cause::limit || job->cause == Cause::rejected)
        complain(job->reason);
    } else if (display_.outbox().is_empty()) {
      os::unblock_signals();  // The reader may have stalled.
      print_error(closing_report(*records, *job, is_outdated_));
    }
  }

  const Options& options_;
  const os::StateFolder& folder_;
  control::Client& client_;
  bool shows_;
  bool shows_tree_;
  bool is_outdated_ = false;
  os::SocketPair output_;
  Display display_;
};

}  // namespace

Result<int> run_command(const Options& options) {
  const auto order = options.resume ? order_resumed_run(options) : order_new_run(options);
  if (!order) return fail(order.error());
  auto folder = find_state_folder(options);
  const bool may_start_one = folder && !options.system && folder->is_ours();
  if (may_start_one) folder = folder->prepare();
  if (!folder) return fail(folder.error());
  auto client = may_start_one ? get_supervisor(*folder) : connect_to_supervisor(options);
  if (!client) return fail(client.error());
  auto status = Run(options, *folder, *client).see_through(*order);
  client->leave();
  return status;
}

}  // namespace brood::cli
