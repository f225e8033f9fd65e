// The commands, their flags and their help. The only file that sees CLI11.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <map>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/print.hpp"
#include "config/plugins.hpp"
#include "model/outcome.hpp"
#include "os/clock.hpp"
#include "policies/timetable.hpp"

namespace brood::cli {
namespace {

class Grammar {
 public:
  Grammar() {
    app_.set_version_flag("--version", "brood " BROOD_VERSION);
    app_.require_subcommand(1);
    app_.get_formatter()->label("SUBCOMMAND", "COMMAND");
    app_.get_formatter()->column_width(28);
    add_place(app_);
    add_running();
    add_supervising();
    add_steering();
    add_records();
    add_authoring();
    app_.footer(
        "Examples:\n"
        "  brood init && brood run      write a starter file and run it\n"
        "  brood run -- make -j8        run one command, and leave nothing of it behind\n"
        "  brood up -d && brood ps      start the services, and look at them\n"
        "  brood COMMAND --help         more about a command");
  }

  Invocation parse(std::vector<std::string> arguments) {
    if (const auto dashes = std::ranges::find(arguments, "--"); dashes != arguments.end()) {
      options_.command.emplace(dashes + 1, arguments.end());
      arguments.erase(dashes, arguments.end());
    }
    if (!arguments.empty() && arguments.front() == "help") {
      arguments.erase(arguments.begin());
      arguments.emplace_back("--help");
    }
    if (arguments.empty()) {
      list_plugin_commands();
      print_error(app_.help());
      return {.options = {}, .status = exit_status::usage};
    }
    try {
      app_.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
    } catch (const CLI::Success& done) {
      if (auto added =
              app_.get_subcommands().empty() ? as_plugin_command(arguments, true) : std::nullopt)
        return *added;
      if (app_.get_subcommands().empty()) list_plugin_commands();
      return {.options = {}, .status = app_.exit(done)};
    } catch (const CLI::ParseError& error) {
      if (auto added = as_plugin_command(arguments, !app_.get_subcommands().empty())) return *added;
      return refuse(app_.get_subcommands().empty() ? explain_missing_command(arguments)
                                                   : explain(error));
    }
    options_.verb = app_.get_subcommands().front()->get_name();
    const Entry& entry = entries_.at(options_.verb);
    if (options_.command && !entry.takes_command)
      return refuse("this command takes nothing after --");
    return {
        options_, entry.action,
        entry.gives_outcome || options_.wait ? exit_status::brood_failed : exit_status::failure};
  }

  std::vector<CommandInfo> describe() {
    list_plugin_commands();
    std::vector<const CLI::App*> commands = std::as_const(app_).get_subcommands({});
    commands.insert(commands.begin(), &app_);
    std::vector<CommandInfo> infos;
    for (const CLI::App* command : commands) {
      CommandInfo& info = infos.emplace_back(CommandInfo{command->get_name(),
                                                         command->get_group(),
                                                         command->get_description(),
                                                         command->get_footer(),
                                                         {}});
      for (const CLI::Option* option : command->get_options()) {
        if (command != &app_ && app_.get_option_no_throw(option->get_name()) != nullptr) continue;
        const std::string all_names =
            option->get_name(option->get_positional(), !option->get_positional());
        const auto names = split(all_names, ',');
        info.options.push_back({{names.begin(), names.end()},
                                option->get_expected_max() > 0 ? option->get_type_name() : "",
                                option->get_description()});
      }
    }
    return infos;
  }

 private:
  struct Entry {
    Action action = nullptr;
    bool gives_outcome = false;  // It exits with a task's status, so its own failures are 125.
    bool takes_command = false;
  };

  // Only for the help: they are not parsed here.
  void list_plugin_commands() {
    for (const config::PluginCommand& command : config::commands_of(config::shipped_plugins())) {
      if (command.flag.empty())
        app_.add_subcommand(command.name, command.summary)
            ->group("From plugins")
            ->footer("Usage:\n" + command.usage);
    }
  }

  Invocation refuse(const std::string& why) {
    const auto chosen = app_.get_subcommands();
    const std::string name = chosen.empty() ? "" : chosen.front()->get_name();
    complain(why);
    print_error("Try 'brood " + name + (name.empty() ? "" : " ") + "--help'.\n");
    const bool gives_outcome = !name.empty() && entries_.at(name).gives_outcome;
    return {.options = {},
            .status = gives_outcome ? exit_status::brood_failed : exit_status::usage};
  }

  [[nodiscard]] std::string explain(const CLI::ParseError& error) const {
    const CLI::App& command = *app_.get_subcommands().front();
    const std::vector<std::string> extras = command.remaining();
    if (extras.empty()) return error.what();
    const std::string& extra = extras.front();
    std::string unexpected = "unexpected " + quote(extra);

    if (extra.ends_with(".yaml") || extra.ends_with(".yml"))
      return unexpected + "; a file is named with -c";
    if (!extra.starts_with('-') && entries_.at(command.get_name()).takes_command)
      return unexpected + "; a command goes after --";
    return unexpected;
  }

  [[nodiscard]] std::string explain_missing_command(
      const std::vector<std::string>& arguments) const {
    if (arguments.front().starts_with('-')) return "expected a command";
    std::vector<std::string_view> names;
    names.reserve(entries_.size());
    for (const auto& [name, entry] : entries_) names.emplace_back(name);
    return "unknown command " + quote(arguments.front()) + did_you_mean(arguments.front(), names);
  }

  void add_place(CLI::App& command) {
    command
        .add_option("-c,--config", options_.config,
                    "The file, or a folder of them (default: brood.yaml)")
        ->type_name("PATH");
    command
        .add_option("--state-dir", options_.state_dir,
                    "Where records and logs are kept (default: .brood beside the file)")
        ->type_name("DIR");
    CLI::Option* system =
        command.add_flag("--system", options_.system, "The supervisor that all users share");
    command.add_flag("--user", options_.own, "Your own: ~/.config/brood and ~/.local/state/brood")
        ->excludes(system);
  }

  CLI::App& add(const char* name, Entry entry, const char* summary, const char* examples) {
    entries_[name] = entry;
    CLI::App& command = *app_.add_subcommand(name, summary);
    command.group(group_)->footer(std::string("Examples:\n") + examples);
    add_place(command);
    return command;
  }

  CLI::App& add_query(const char* name, Action action, const char* summary, const char* examples) {
    CLI::App& command = add(name, {action}, summary, examples);
    command.add_flag("--json", options_.json, "Print JSON");
    return command;
  }

  void add_job(CLI::App& command, const char* help) {
    command.add_option("JOB", options_.target, help)->type_name("");
  }

  CLI::Option* add_target(CLI::App& command) {
    return command.add_option("TARGET", options_.target, "A number, or a path in the latest run")
        ->type_name("");
  }

  void add_count(CLI::App& command, const char* help) {
    const auto take = [this](const std::string& text) {
      options_.count = parse_integer<std::int64_t>(text);
      if (options_.count < 0)
        throw CLI::ValidationError("-n", "expected a count, found " + quote(text));
    };
    command.add_option_function<std::string>("-n", take, help)->type_name("N");
  }

  void add_params(CLI::App& command) {
    command.add_option("-p,--param", options_.params, "A parameter of the job")
        ->type_name("K=V")
        ->allow_extra_args(false);
  }

  void add_preferences(CLI::App& command) {
    command.add_option("--queue", options_.queue, "Wait in this queue")->type_name("NAME");
    command.add_option("--priority", options_.priority, "From 0 to 99; higher goes first")
        ->check(CLI::Range(0, int{highest_priority}).description(""))
        ->type_name("N");
    command.add_option("--limit", options_.limits, "A limit such as cpu=10m or memory=2G")
        ->type_name("K=V")
        ->allow_extra_args(false);
    command.add_option("--charge", options_.charge, "The account to bill")->type_name("NAME");
  }

  void add_of(CLI::App& command) {
    command.add_option("--of", options_.target, "The node; by default, the task that calls this")
        ->type_name("TARGET");
  }

  void add_waiting(CLI::App& command) {
    command.add_flag("--wait", options_.wait, "Wait for the job, and exit with its outcome");
  }

  void add_running() {
    group_ = "Running";
    CLI::App& run =
        add("run", {run_command, true, true}, "Run one job in the foreground",
            "  brood run nightly                run a job of brood.yaml\n"
            "  brood run report -p day=monday   with a parameter\n"
            "  brood run nightly --resume       carry on where it failed or was interrupted\n"
            "  brood run -- sort big.txt        one command, with its streams as they are\n\n"
            "Ctrl-C stops the job in order; a second one kills it. The exit status is the job's.");
    add_job(run, "May be left out if the file has only one");
    add_params(run);
    add_preferences(run);
    run.add_flag("--resume", options_.resume, "Continue the latest failed or interrupted run");
    run.add_flag("-q,--quiet", options_.quiet, "Print no output, progress or closing table");

    CLI::App& submit = add("submit", {submit_command, false, true},
                           "Hand a job to the supervisor, and print its number",
                           "  brood submit nightly\n  brood submit report -p day=monday --wait\n  "
                           "brood submit -- make -j8");
    add_job(submit, "A job that the supervisor has loaded");
    add_params(submit);
    add_preferences(submit);
    const auto check_time = [](const std::string& text) {
      return policies::parse_moment(text, os::wall_now())
                 ? ""
                 : "expected a time such as 22:00, \"2026-01-05 22:00\" or +90m, found " +
                       quote(text);
    };
    submit
        .add_option("--at", options_.at, "Stay queued until then: 22:00, 2026-01-05T22:00 or +90m")
        ->check(check_time)
        ->type_name("TIME");
    add_waiting(submit);
    submit.add_flag("--json", options_.json, "Print JSON");

    CLI::App& rerun = add_query("rerun", rerun_command,
                                "Run a job again, with the same definition and parameters",
                                "  brood rerun nightly\n  brood rerun 41 --wait");
    add_target(rerun)->required();
    add_waiting(rerun);

    CLI::App& wait =
        add("wait", {wait_command, true}, "Wait for a node to end, and exit with its outcome",
            "  brood wait nightly\n  brood wait 41 --timeout 10m");
    add_target(wait)->required();
    const auto take_timeout = [this](const std::string& text) {
      options_.timeout = parse_duration(text);
      if (!options_.timeout)
        throw CLI::ValidationError("--timeout",
                                   "expected a duration such as 90s, found " + quote(text));
    };
    wait.add_option_function<std::string>("--timeout", take_timeout,
                                          "Give up with status 124 after this long")
        ->type_name("TIME");
  }

  void add_supervising() {
    group_ = "The supervisor";
    CLI::App& up = add("up", {up_command}, "Start the supervisor, and with it the services",
                       "  brood up          in the foreground, with the services' output\n  brood "
                       "up -d       in the background");
    up.add_flag("-d,--detach", options_.detach, "Return as soon as it takes commands");
    up.add_flag("-q,--quiet", options_.quiet, "Print no output or events");

    CLI::App& down =
        add("down", {down_command}, "Stop everything in order, leaving jobs ready to resume",
            "  brood down\n  brood down --kill");
    down.add_flag("--kill", options_.kill, "At once, with no grace time");
    down.add_flag("-q,--quiet", options_.quiet, "Do not name what is being stopped");

    add_query("reload", reload_command, "Read the file again, and restart only what has changed",
              "  brood reload --dry-run\n  brood reload")
        .add_flag("--dry-run", options_.dry_run, "Only say what has changed");
    add("upgrade", {upgrade_command},
        "Replace the supervisor with this version, leaving tasks running", "  brood upgrade");
    add_query(
        "plugins", plugins_command, "List the plugins, with their versions and health",
        "  brood plugins\n  brood plugins release mine    start one again that is quarantined")
        .add_option("RELEASE", options_.targets, "release NAME")
        ->type_name("");
    add_query("doctor", doctor_command, "Say what this machine supports, and what is wrong",
              "  brood doctor");
  }

  void add_steering() {
    group_ = "Steering";
    const auto steer = [this](const char* name, const char* summary, const char* examples) {
      add(name, {steer_command}, summary, examples)
          .add_option("TARGET", options_.targets, "Services, numbers or paths")
          ->type_name("")
          ->required();
    };
    steer("start", "Start a service, and return when it is ready", "  brood start web");
    steer("stop", "Stop a node and all below it; a service stays stopped",
          "  brood stop web\n  brood stop nightly/crunch");
    steer("restart", "End the present attempt and begin another",
          "  brood restart web\n  brood restart web/2");
    steer("pause", "Freeze a node and all below it, time-outs included", "  brood pause nightly");
    steer("resume", "Thaw a paused node, or carry on with a job that has not succeeded",
          "  brood resume nightly");

    CLI::App& signal =
        add("signal", {signal_command}, "Send a signal to the main process of each task",
            "  brood signal web HUP");
    add_target(signal)->required();
    signal.add_option("SIGNAL", options_.value, "A name or a number")->type_name("")->required();

    CLI::App& scale = add("scale", {scale_command}, "Change the number of a service's replicas",
                          "  brood scale worker 8");
    add_target(scale)->required();
    scale.add_option("N", options_.value, "It holds until `replicas` is changed in the file")
        ->type_name("")
        ->required();

    CLI::App& set = add(
        "set", {set_command}, "Change the share of a live node and all below it, or lower a limit",
        "  brood set priority=20 class=batch --of nightly\n  brood set limits.memory=1G --of 41");
    set.add_option("KEY=VALUE", options_.params,
                   "priority, class, affinity, protected or limits.NAME")
        ->type_name("")
        ->required();
    add_of(set);

    CLI::App& queue =
        add_query("queue", queue_command, "Show the queues, or steer one",
                  "  brood queue                    the queues, and who is next\n"
                  "  brood queue hold short         start nothing from it; or give a job's number\n"
                  "  brood queue release short\n"
                  "  brood queue limit short 8      so many at once\n"
                  "  brood queue move 41 long       to another queue\n"
                  "  brood queue force 41           start it now\n"
                  "  brood queue purge short        stop all that waits in it");
    queue
        .add_option("ACTION", options_.targets,
                    "hold, release, limit, move, force or purge, with what it acts on")
        ->type_name("");
    add_count(queue, "List the first N jobs of each queue (default: 20)");
  }

  void add_records() {
    group_ = "Records";
    add_query("ps", ps_command, "Draw the live families, with their state, CPU and memory",
              "  brood ps\n  brood ps --all --json")
        .add_flag("-a,--all", options_.all,
                  "Every step and queued job; with --json, also what is not running");

    add("top", {top_command}, "Watch and steer the families on a live screen", "  brood top");

    add_target(
        add_query("show", show_command, "Show a node, why it waits or ended, and all below it",
                  "  brood show nightly\n  brood show nightly/crunch/east --json\n  brood show 41"))
        ->required();

    CLI::App& get =
        add_query("get", get_command, "Print one field of a node",
                  "  brood get priority --of nightly\n  brood get usage.cpu_seconds --of 41");
    get.add_option("KEY", options_.value, "As `show --json` names it")->type_name("")->required();
    add_of(get);
    add_target(
        add_query("dump", dump_command,
                  "Print the state of a live task's processes: files, threads and where they wait",
                  "  brood dump nightly/extract"))
        ->required();

    CLI::App& history = add_query("history", history_command, "List runs, newest first",
                                  "  brood history\n  brood history nightly -n 5");
    add_job(history, "Only the runs of this job");
    add_count(history, "At most N runs (default: 20, or all with --json)");

    CLI::App& logs = add_query("logs", logs_command, "Print the output of a node and all below it",
                               "  brood logs nightly -f\n  brood logs nightly/extract -n 20\n"
                               "  brood logs 41 --raw > output.bin");
    add_target(logs)->required();
    add_count(logs, "Only the last N lines");
    logs.add_flag("-f,--follow", options_.follow, "Go on printing until the node ends");
    logs.add_flag("--raw", options_.raw, "The bytes alone, with no time, path or stream")
        ->excludes("--json");

    CLI::App& journal =
        add_query("journal", journal_command, "Print the events of all jobs, or of one node",
                  "  brood journal -n 50\n  brood journal nightly --json");
    add_target(journal);
    add_count(journal, "Only the last N events");
    journal.add_flag("-f,--follow", options_.follow, "Go on printing new events");
  }

  void add_authoring() {
    group_ = "Writing jobs";
    add("init", {init_command}, "Write a starter file", "  brood init\n  brood init -c jobs.yaml");
    add_query("check", check_command, "Report every mistake in the file",
              "  brood check\n  brood check -c jobs.yaml --json");
    CLI::App& graph =
        add_query("graph", graph_command, "Draw the steps of jobs and what each waits for",
                  "  brood graph nightly\n  brood graph --format dot | dot -Tsvg > jobs.svg");
    add_job(graph, "Only this job");
    graph.add_option("--format", options_.format, "Default: text")
        ->check(CLI::IsMember({"text", "dot"}))
        ->type_name("");
    add_query("schema", schema_command, "Print the JSON Schema of the file, for editors",
              "  brood schema > brood.schema.json");
  }

  CLI::App app_{"Brood runs services and jobs as families, in which nothing outlives its parent.",
                "brood"};
  Options options_;
  std::map<std::string, Entry> entries_;
  std::string group_;
};

}  // namespace

Invocation parse_arguments(std::vector<std::string> arguments) {
  // For the shells and the build, and so not in the help.
  if (!arguments.empty() &&
      (arguments.front() == "__complete" || arguments.front() == "__manual")) {
    Options options;
    options.targets.assign(arguments.begin() + 1, arguments.end());
    return {options, arguments.front() == "__manual" ? manual_command : complete_command,
            exit_status::failure};
  }
  return Grammar().parse(std::move(arguments));
}

std::vector<CommandInfo> describe_commands() { return Grammar().describe(); }

}  // namespace brood::cli
