// The flags and the help of the commands that tasks call.
#include <algorithm>
#include <array>

#include "cli/inside/commands.hpp"

namespace brood::cli::inside {
namespace {

struct Definition {
  const char* name;
  Grammar::Entry entry;
  const char* summary;
  const char* examples;
  void (*add_arguments)(Syntax& command);
};

void add_of(Syntax& command) {
  command.text(
      "--of", &Options::target,
      "The node to act for: also job, parent or a sibling's name. Default: the calling task",
      "TARGET");
}

void add_timeout(Syntax& command) {
  command.timeout("--timeout", "Give up with status 124 after this long");
}

void add_text(Syntax& command, const char* name, const char* help) {
  command.list(name, &Options::targets, help);
}

constexpr Grammar::Entry plain(Action action) { return {action, false, false, true}; }
constexpr Grammar::Entry with_text(Action action) { return {action, false, true, true}; }

constexpr std::array<Definition, 12> definitions{{
    {"spawn",
     {spawn_command, true, true, true},
     "Run a command as an offspring of this task",
     "  brood spawn -- ./load part1 < rows.csv    wait for it, and exit with its status\n"
     "  id=$(brood spawn --async -- ./load part2); brood wait $id\n"
     "  brood spawn --async --parent job -- ./watcher\n"
     "  brood spawn --detach -- ./tidy-up         an independent job",
     [](Syntax& command) {
       command.text("--name", &Options::name, "Default: that of the program", "NAME");
       command.flag("--async", &Options::async, "Print its number, and go on");
       command.flag("--detach", &Options::detach, "The same, for a job of its own")
           .excludes("--async");
       command.text("--parent", &Options::parent, "An ancestor, to be its parent instead", "TARGET")
           .excludes("--detach");
       add_of(command);
     }},
    {"wait",
     {wait_command, true, false, true},
     "Wait for nodes to end, and exit with their outcome",
     "  brood wait nightly\n  brood wait 41 --timeout 10m\n  first=$(brood wait --any east west)",
     [](Syntax& command) {
       command.list("TARGET", &Options::targets, "Numbers, or paths in the latest run").required();
       command.flag("--any", &Options::any, "Only for the first to end, which is printed");
       add_timeout(command);
     }},
    {"continue", plain(continue_command), "Hand control to a coroutine, and wait to get it back",
     "  brood spawn --name reader -- ./reader     returns when that runs `brood continue`\n"
     "  brood continue reader",
     [](Syntax& command) {
       command.text("TARGET", &Options::target,
                    "Default: the task that last gave this one control");
     }},
    {"get", plain(get_command), "Print an attribute of a node",
     "  brood get rows --of extract\n  brood get usage.cpu_seconds --of 41",
     [](Syntax& command) {
       command.json()
           .text("KEY", &Options::value, "One of your own, or as `show --json` names it")
           .required();
       add_of(command);
     }},
    {"set", plain(set_command),
     "Set attributes of your own, change a node's share, or lower a limit",
     "  brood set rows=1200\n  brood set priority=20 class=batch --of nightly\n"
     "  brood set limits.memory=1G --of 41",
     [](Syntax& command) {
       command
           .list("KEY=VALUE", &Options::params,
                 "Your own, or priority, class, affinity, protected, private or limits.NAME")
           .required();
       add_of(command);
     }},
    {"event", with_text(event_command), "Cause, post to, or wait for events",
     "  brood event cause loaded               also: reset, pulse, test, remove\n"
     "  brood event wait loaded failed --timeout 5m    prints the leftmost that has happened\n"
     "  brood event post work part1.csv\n"
     "  file=$(brood event take work)          each post goes to one taker\n"
     "  brood event list                       events and locks, and who waits\n\n"
     "A name that begins with / is shared by all of your jobs. If the event is removed, whoever "
     "waits\n"
     "for it exits with 3.",
     [](Syntax& command) {
       command
           .text("OPERATION", &Options::name,
                 "cause, reset, pulse, test, wait, post, take, remove or list")
           .required();
       add_text(command, "NAME", "Events; for a post, one event and its value");
       command.timeout("--timeout,--lifetime", "How long to wait, or how long a post is kept");
       command.flag("--reset", &Options::reset, "With wait: reset the event that has happened");
       command.flag("--ack", &Options::ack, "With post: wait until it has been taken");
       command.text("--value", &Options::value,
                    "With cause and pulse: a value for handlers and waiters", "TEXT");
       command.flag("--print-value", &Options::prints_value,
                    "With wait and test: print the value, not the name");
       add_of(command.json());
     }},
    {"lock", with_text(lock_command), "Run a command while holding a lock",
     "  brood lock ledger -- ./post-entries\n  brood lock /backup --try -- ./backup\n\n"
     "If the last holder was killed, the command sees BROOD_LOCK_OWNER_DIED=1.",
     [](Syntax& command) {
       command.text("NAME", &Options::name, "All of your jobs share one that begins with /")
           .required();
       add_timeout(command);
       command.flag("--try", &Options::at_once, "Exit with 1 if it is held").excludes("--timeout");
       add_of(command);
     }},
    {"handler", plain(handler_command),
     "Hold back the handlers of `on_event`, or change their priority",
     "  brood handler disable         all of them; their events are queued\n"
     "  brood handler enable flush\n  brood handler priority flush 20",
     [](Syntax& command) {
       command.text("CHANGE", &Options::name, "enable, disable or priority").required();
       add_text(command, "EVENT", "Their events; for priority, then a number from 1 to 127");
       add_of(command);
     }},
    {"display", with_text(talk_command), "Tell the operator something",
     "  brood display 'Tape 3 is done'",
     [](Syntax& command) {
       add_text(command, "TEXT", "It goes to the journal");
       add_of(command);
     }},
    {"ask", with_text(talk_command), "Ask the operator, and print the answer",
     "  tape=$(brood ask 'Which tape?' --timeout 1h)",
     [](Syntax& command) {
       add_text(command, "TEXT", "The question");
       add_timeout(command);
       command
           .flag("--if-ready", &Options::at_once, "Exit with 1 unless an answer is there already")
           .excludes("--timeout");
       add_of(command);
     }},
    {"answer", with_text(talk_command), "Answer a task's question, or confirm a job",
     "  brood ps --waiting\n  brood answer restore T0042\n  brood answer 41 yes",
     [](Syntax& command) {
       command.target().required();
       add_text(command, "TEXT", "If nothing is asked yet, it is kept for the next question");
     }},
    {"notify", with_text(talk_command), "Cause the `operator` event of a node and all below it",
     "  brood notify importer\n  brood notify importer flush",
     [](Syntax& command) {
       command.target().required();
       add_text(command, "VALUE", "For its handlers and waiters");
     }},
}};

}  // namespace

bool add_command(Grammar& grammar, std::string_view name) {
  const auto* found = std::ranges::find_if(
      definitions, [&](const Definition& known) { return known.name == name; });
  if (found == definitions.end()) return false;
  Syntax command = grammar.add(found->name, found->entry, found->summary, found->examples);
  found->add_arguments(command);
  return true;
}

}  // namespace brood::cli::inside
