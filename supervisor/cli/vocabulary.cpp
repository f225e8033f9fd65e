#include "cli/vocabulary.hpp"

#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/inside/commands.hpp"
#include "model/tuning.hpp"
#include "os/clock.hpp"
#include "policies/timetable.hpp"

namespace brood::cli {
namespace {

void add_preferences(Syntax& command) {
  command.list("-p,--param", &Options::params, "A parameter of the job", "K=V");
  command.text("--queue", &Options::queue, "Wait in this queue", "NAME");
  const auto take_priority = [&priority = command.options().priority](const std::string& text) {
    priority = parse_integer<int>(text);
    return priority >= 0 && priority <= highest_priority ? Result<>()
                                                         : fail("expected a number from 0 to 99");
  };
  command.parsed("--priority", take_priority, "From 0 to 99; higher goes first", "N");
  command.list("--limit", &Options::limits, "A limit such as cpu=10m or memory=2G", "K=V");
  command.text("--charge", &Options::charge, "The account to bill", "NAME");
}

void add_waiting(Syntax& command) {
  command.flag("--wait", &Options::wait, "Wait for the job, and exit with its outcome");
  command.json();
}

void add_running(Grammar& grammar) {
  grammar.begin_group("Running");
  Syntax run = grammar.add(
      "run", {run_command, true, true}, "Run one job in the foreground",
      "  brood run nightly                run a job of brood.yaml\n"
      "  brood run report -p day=monday   with a parameter\n"
      "  brood run nightly --resume       carry on where it failed or was interrupted\n"
      "  brood run -- sort big.txt        one command, with its streams as they are\n\n"
      "Ctrl-C stops the job in order; a second one kills it. The exit status is the job's.");
  run.text("JOB", &Options::target, "May be left out if the file has only one");
  add_preferences(run);
  run.flag("--resume", &Options::resume, "Continue the latest failed or interrupted run");
  run.flag("-q,--quiet", &Options::quiet, "Print no output, progress or closing table");

  Syntax submit = grammar.add("submit", {submit_command, false, true},
                              "Hand a job to the supervisor, and print its number",
                              "  brood submit nightly\n  brood submit report -p day=monday "
                              "--wait\n  brood submit -- make -j8");
  submit.text("JOB", &Options::target, "A job that the supervisor has loaded");
  add_preferences(submit);
  const auto take_time = [&at = submit.options().at](const std::string& text) {
    at = text;
    return policies::parse_moment(text, os::wall_now())
               ? Result<>()
               : fail("expected a time such as 22:00, \"2026-01-05 22:00\" or +90m");
  };
  submit.parsed("--at", take_time, "Stay queued until then: 22:00, 2026-01-05T22:00 or +90m",
                "TIME");
  add_waiting(submit);

  Syntax rerun = grammar.add("rerun", {rerun_command},
                             "Run a job again, with the same definition and parameters",
                             "  brood rerun nightly\n  brood rerun 41 --wait");
  rerun.target().required();
  add_waiting(rerun);
  inside::add_command(grammar, "wait");
}

void add_supervising(Grammar& grammar) {
  grammar.begin_group("The supervisor");
  Syntax up = grammar.add("up", {up_command}, "Start the supervisor, and with it the services",
                          "  brood up          in the foreground, with the services' output\n"
                          "  brood up -d       in the background");
  up.flag("-d,--detach", &Options::detach, "Return as soon as it takes commands");
  up.flag("-q,--quiet", &Options::quiet, "Print no output or events");

  Syntax down =
      grammar.add("down", {down_command}, "Stop everything in order, leaving jobs ready to resume",
                  "  brood down\n  brood down --kill");
  down.flag("--kill", &Options::kill, "At once, with no grace time");
  down.flag("-q,--quiet", &Options::quiet, "Do not name what is being stopped");

  grammar
      .add("reload", {reload_command}, "Read the file again, and restart only what has changed",
           "  brood reload --dry-run\n  brood reload")
      .json()
      .flag("--dry-run", &Options::dry_run, "Only say what has changed");
  grammar.add("upgrade", {upgrade_command},
              "Replace the supervisor with this version, leaving tasks running", "  brood upgrade");
  grammar
      .add("plugins", {plugins_command}, "List the plugins, with their versions and health",
           "  brood plugins\n  brood plugins release mine    start one again that is quarantined")
      .json()
      .list("RELEASE", &Options::targets, "release NAME");
  grammar
      .add("doctor", {doctor_command}, "Say what this machine supports, and what is wrong",
           "  brood doctor")
      .json();
}

void add_steering(Grammar& grammar) {
  grammar.begin_group("Steering");
  const auto steer = [&](const char* name, const char* summary, const char* examples) {
    grammar.add(name, {steer_command}, summary, examples)
        .list("TARGET", &Options::targets, "Services, numbers or paths")
        .required();
  };
  steer("start", "Start a service, and return when it is ready", "  brood start web");
  steer("stop", "Stop a node and all below it; a service stays stopped",
        "  brood stop web\n  brood stop nightly/crunch");
  steer("restart", "End the present attempt and begin another",
        "  brood restart web\n  brood restart web/2");
  steer("pause", "Freeze a node and all below it, time-outs included", "  brood pause nightly");
  steer("resume", "Thaw a paused node, or carry on with a job that has not succeeded",
        "  brood resume nightly");

  Syntax signal =
      grammar.add("signal", {signal_command}, "Send a signal to the main process of each task",
                  "  brood signal web HUP");
  signal.target().required();
  signal.text("SIGNAL", &Options::value, "A name or a number").required();

  Syntax scale = grammar.add("scale", {scale_command}, "Change the number of a service's replicas",
                             "  brood scale worker 8");
  scale.target().required();
  scale.text("N", &Options::value, "It holds until `replicas` is changed in the file").required();

  Syntax queue =
      grammar.add("queue", {queue_command}, "Show the queues, or steer one",
                  "  brood queue                    the queues, and who is next\n"
                  "  brood queue hold short         start nothing from it; or give a job's number\n"
                  "  brood queue release short\n"
                  "  brood queue limit short 8      so many at once\n"
                  "  brood queue move 41 long       to another queue\n"
                  "  brood queue force 41           start it now\n"
                  "  brood queue purge short        stop all that waits in it");
  queue.json().list("ACTION", &Options::targets,
                    "hold, release, limit, move, force or purge, with what it acts on");
  queue.count("List the first N jobs of each queue (default: 20)");
  for (const char* name : {"answer", "notify"}) inside::add_command(grammar, name);
}

void add_records(Grammar& grammar) {
  grammar.begin_group("Records");
  Syntax ps =
      grammar.add("ps", {ps_command}, "Draw the live families, with their state, CPU and memory",
                  "  brood ps\n  brood ps --all --json\n  brood ps --waiting");
  ps.json().flag("-a,--all", &Options::all,
                 "Every step and queued job; with --json, also what is not running");
  ps.flag("--waiting", &Options::waiting, "Only the open questions");

  grammar.add("top", {top_command}, "Watch and steer the families on a live screen", "  brood top");

  grammar
      .add("show", {show_command}, "Show a node, why it waits or ended, and all below it",
           "  brood show nightly\n  brood show nightly/crunch/east --json\n  brood show 41")
      .json()
      .target()
      .required();
  grammar
      .add("dump", {dump_command},
           "Print the state of a live task's processes: files, threads and where they wait",
           "  brood dump nightly/extract")
      .json()
      .target()
      .required();

  Syntax history = grammar.add("history", {history_command}, "List runs, newest first",
                               "  brood history\n  brood history nightly -n 5");
  history.json().text("JOB", &Options::target, "Only the runs of this job");
  history.count("At most N runs (default: 20, or all with --json)");

  Syntax logs = grammar.add("logs", {logs_command}, "Print the output of a node and all below it",
                            "  brood logs nightly -f\n  brood logs nightly/extract -n 20\n"
                            "  brood logs 41 --raw > output.bin");
  logs.json().target().required();
  logs.count("Only the last N lines");
  logs.flag("-f,--follow", &Options::follow, "Go on printing until the node ends");
  logs.flag("--raw", &Options::raw, "The bytes alone, with no time, path or stream")
      .excludes("--json");

  Syntax journal =
      grammar.add("journal", {journal_command}, "Print the events of all jobs, or of one node",
                  "  brood journal -n 50\n  brood journal nightly --json");
  journal.json().target();
  journal.count("Only the last N events");
  journal.flag("-f,--follow", &Options::follow, "Go on printing new events");
}

void add_authoring(Grammar& grammar) {
  grammar.begin_group("Writing jobs");
  grammar.add("init", {init_command}, "Write a starter file",
              "  brood init\n  brood init -c jobs.yaml");
  grammar
      .add("check", {check_command}, "Report every mistake in the file",
           "  brood check\n  brood check -c jobs.yaml --json")
      .json();
  Syntax graph =
      grammar.add("graph", {graph_command}, "Draw the steps of jobs and what each waits for",
                  "  brood graph nightly\n  brood graph --format dot | dot -Tsvg > jobs.svg");
  graph.json().text("JOB", &Options::target, "Only this job");
  const auto take_format = [&format = graph.options().format](const std::string& text) {
    format = text;
    return text == "text" || text == "dot" ? Result<>() : fail("expected text or dot");
  };
  graph.parsed("--format", take_format, "Default: text", "{text,dot}");
  grammar
      .add("schema", {schema_command}, "Print the JSON Schema of the file, for editors",
           "  brood schema > brood.schema.json")
      .json();
}

}  // namespace

void add_commands(Grammar& grammar) {
  add_running(grammar);
  add_supervising(grammar);
  add_steering(grammar);
  add_records(grammar);
  grammar.begin_group("Inside a task");
  for (const char* name :
       {"spawn", "get", "set", "event", "lock", "handler", "continue", "display", "ask"})
    inside::add_command(grammar, name);
  add_authoring(grammar);
}

}  // namespace brood::cli
