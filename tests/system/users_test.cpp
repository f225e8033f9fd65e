#include <pwd.h>
#include <sys/resource.h>

#include <csignal>

#include "base/strings.hpp"
#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

// Accounts that every Debian has.
constexpr const char* alice = "games";
constexpr const char* bob = "man";
constexpr const char* olga = "lp";

class SharedSupervisor : public Supervised {
 protected:
  void SetUp() override {
    if (::geteuid() != 0) GTEST_SKIP() << "needs root, to be several users";
    std::filesystem::permissions(path(), std::filesystem::perms(01777));
    write("brood.yaml", R"(
queues: {default: {}, parked: {max_running: 0}, hers: {}}
users:
  games: {queues: [default, parked, hers], charges: [lab]}
  man: {queues: [default, parked], max_jobs: 5, max_tasks: 3}
  lp: {operator: true}
services:
  web: {run: sleep 600, replicas: 1}
  restore: {run: sleep 600, start: manual}
jobs:
  whoami: 'id -un; echo $HOME ${SECRET:-clean}'
  backup: {user: daemon, run: id -un})");
    environment.emplace_back("SECRET=leaked");
    must_do({"up", "-d", "--system", "-c", "brood.yaml", "--state-dir", ".brood"});
  }

  // The real folders of --system are the machine's, so these stand in for them.
  Finished as(const char* user, Words arguments) {
    arguments.insert(arguments.begin() + 1, {"--system", "--state-dir", path(".brood")});
    return as_user(user, [&] { return brood(arguments); });
  }

  Finished as_user(const char* user, const std::function<Finished()>& command) {
    acting_user = user;
    Finished finished = command();
    acting_user.clear();
    return finished;
  }

  Finished run_as(const char* user, const std::string& yaml) {
    write("own.yaml", yaml);
    return as(user, {"run", "-c", "own.yaml"});
  }

  // Speaks the protocol itself, to do what `brood` would not.
  Finished python_as(const char* user, const std::string& script) {
    write("client.py",
          "import json, os, socket\ndef connect():\n    s = socket.socket(socket.AF_UNIX)\n    "
          "s.connect('.brood/control.sock')\n"
          "    return s, s.makefile()\n" +
              script);
    return as_user(user, [&] { return shell("/usr/bin/python3 client.py"); });
  }
};

TEST_F(SharedSupervisor, RunsAJobAsItsCallerInACleanEnvironment) {
  EXPECT_EQ(as(alice, {"run", "whoami"}).out,
            "whoami | games\nwhoami | " + std::string(::getpwnam(alice)->pw_dir) + " clean\n");
  EXPECT_EQ(
      as(bob, {"run", "--", "sh", "-c",
               "id -G; grep CapEff /proc/self/status; kill -0 $PPID 2>/dev/null || echo safe"})
          .out,
      shell("id -G man").out + "CapEff:\t0000000000000000\nsafe\n");
  const Json hers = Json::parse(as(alice, {"show", "whoami", "--json"}).out);
  EXPECT_EQ(hers["user"], alice);
  EXPECT_EQ(hers["charge"], "lab");
  EXPECT_THAT(as(alice, {"logs", "whoami", "--raw"}).out, HasSubstr("games\n"));
  EXPECT_EQ(run_as(bob,
                   "jobs: {j: {limits: {temp: 1M}, files: {F: {text: hi}}, run: 'cp $F $TMPDIR/f; "
                   "cat $TMPDIR/f > /dev/stdout'}}")
                .out,
            "j | hi\n");
}

TEST_F(SharedSupervisor, AForgedEnvironmentReachesNoOtherUsersNodesEventsOrLocks) {
  write("hers.yaml",
        "jobs: {j: {locks: /l, run: brood event take /q; brood event test secret || echo "
        "untouched}}");
  const std::string id(trim(as(alice, {"submit", "-c", "hers.yaml", "j"}).out));
  wait_for_reason(id, "waits for a post");
  write("forge", R"(
    for command in "event cause secret" "set a=b" "get state" "spawn -- id" "display x" "event list"; do
      BROOD_ID=)" + id +
                     R"( brood $command 2>/dev/null && echo "$command, as her task"
      brood ${command%% --*} --of )" +
                     id + R"( 2>/dev/null && echo "$command, of her task"
    done
    brood answer )" + id +
                     R"( x 2>/dev/null || brood notify )" + id + R"( 2>/dev/null || brood wait )" +
                     id + R"( 2>/dev/null
    brood event post /q his; brood lock /l --try -- echo his own)");
  EXPECT_EQ(as(bob, {"run", "--", "sh", path("forge")}).out, "his own\n");
  EXPECT_THAT(as(olga, {"spawn", "--of", id, "--", "id"}).err, HasSubstr("cannot spawn for it"));
  as(alice, {"event", "post", "/q", "hers"});
  must_do({"wait", id});
  EXPECT_EQ(output_of(id), "hers\nuntouched\n");
}

TEST_F(Supervised, ATaskOfAnotherUserCanCallItsSupervisorButOnlyForItsOwnFamily) {
  if (::geteuid() != 0) GTEST_SKIP() << "needs root, to run a task as another user";
  std::filesystem::permissions(path(), std::filesystem::perms(0755));
  up(R"(services: {other: sleep 600}
jobs:
  j:
    steps:
      - user: games
        run: |
          brood spawn --parent job -- id -un
          brood spawn --detach --name free -- id -un > /dev/null
          brood set mine=1 --of job
          for command in "set priority=99" "set a=b --of other" "stop other" "submit -- id" \
              "notify job" "spawn --detach --name other -- id"; do
            brood $command 2>/dev/null && echo "$command"
          done
          BROOD_ID=$(brood get job) brood spawn -- id -un 2>/dev/null || true)");
  must_do({"submit", "j", "--wait"});
  must_do({"wait", "free"});
  EXPECT_EQ(output_of("j") + output_of("free"), "games\ngames\n");
  EXPECT_EQ(show("j")["attributes"]["mine"], "1");
}

TEST_F(Supervised, ATaskOfAnotherUserCanUseThePluginsCommandsAndItsUserOtherwiseCannot) {
  if (::geteuid() != 0) GTEST_SKIP() << "needs root, to run a task as another user";
  std::filesystem::permissions(path(), std::filesystem::perms(0755));
  write("brood.yaml", R"(plugins: {print: {routes: {default: {folder: out}}}}
jobs:
  j:
    user: games
    checkpoint: {keep: all}
    run: |
      set -e
      cd $BROOD_CHECKPOINT_DIR; echo saved > state
      brood checkpoint
      brood print state --now
      BROOD_ID=999 brood print list 2>&1 || true
      BROOD_ID= brood print list 2>&1 || true)");
  must_do({"run"});
  up();
  must_do({"run"});
  EXPECT_THAT(output_of("j"),
              AllOf(HasSubstr("games has no running task"), HasSubstr("serves only its own user")));
  EXPECT_EQ(query({"checkpoint", "list"}).size(), 2);
  EXPECT_EQ(shell("cat out/*/state").out, "saved\nsaved\n");
}

// Each lends three descriptors, and a user may have 256 here.
TEST_F(SharedSupervisor, AHundredAwaitedOffspringRunTogetherAndEachOnce) {
  rlimit files{};
  ::getrlimit(RLIMIT_NOFILE, &files);
  if (files.rlim_max < 8192)
    GTEST_SKIP() << "needs 8192 descriptors, for a user to get 128 connections";
  const std::string id(
      trim(as(alice,
              {"submit", "--", "sh", "-c",
               "seq 100 | xargs -P 100 -n 1 brood spawn -- sh -c 'echo $0 >> ran; exec sleep 600'"})
               .out));
  wait_for_count("offspring", 100, [&] { return lines_of(read("ran")).size(); });
  wait_for_processes("sleep", 101);  // With the service.
  EXPECT_EQ(lines_of(read("ran")).size(), 100);
  EXPECT_EQ(show(id)["offspring"].size(), 100);
}

TEST_F(SharedSupervisor, OnlyAnOperatorAnswersAJobThatIsStillToBeConfirmed) {
  write("brood.yaml", read("brood.yaml") + "\n  risky: {confirm: 'Really?', run: 'true'}");
  must_do({"reload"});
  const std::string id(trim(as(alice, {"submit", "risky", "--at", "+1h"}).out));
  EXPECT_THAT(as(olga, {"answer", id, "no"}), ExitsWith(0));
  EXPECT_THAT(as(alice, {"answer", id, "yes"}).err, HasSubstr("only an operator"));
}

TEST_F(SharedSupervisor, PluginsActWithTheCallersRights) {
  write("brood.yaml", read("brood.yaml") +
                          "\nplugins: {accounting: {}, print: {routes: {default: {folder: out}}}}");
  write("secret", "hush");
  std::filesystem::permissions(path("secret"), std::filesystem::perms(0600));
  std::filesystem::create_directory(path("closed"));
  must_do({"reload"});
  run_as(alice, R"(jobs:
  j:
    print: {}
    summary: {save: closed}
    checkpoint: {keep: all}
    run: |
      echo mine | tee $BROOD_PRINT_DIR/mine > $BROOD_CHECKPOINT_DIR/mine
      brood checkpoint
      ln -s $PWD/secret $BROOD_PRINT_DIR; ln -s $PWD/secret $BROOD_CHECKPOINT_DIR
      brood checkpoint
      brood print secret)");
  const std::string job = Json::parse(as(alice, {"show", "j", "--json"}).out)["id"].dump();
  wait_until("it is printed", [&] { return query({"print", "list"})[0]["state"] == "printed"; });
  wait_until("its summary is refused", [&] {
    return must_do({"journal", job}).find("its summary was not saved") != std::string::npos;
  });
  EXPECT_EQ(shell("grep -rl hush .brood/plugins out; ls closed; cat out/*/*").out, "mine\n");

  for (const Words& listing : {Words{"print", "list", "--json"},
                               {"checkpoint", "list", "--json"},
                               {"accounting", "report", "--json"}}) {
    EXPECT_EQ(Json::parse(as(alice, listing).out).size(), 1) << listing[0];
    EXPECT_EQ(as(bob, listing).out, "[]\n") << listing[0];
  }
  for (const Words& command : {Words{"summary", job},
                               {"print", "reprint", "1"},
                               {"checkpoint", "remove", job},
                               {"rerun", job, "--checkpoint", "1"},
                               {"plugins", "release", "print"}}) {
    EXPECT_THAT(as(bob, command), ExitsWith(1)) << command[0];
  }
  EXPECT_THAT(as(alice, {"rerun", job, "--checkpoint", "1"}), ExitsWith(0));
  EXPECT_THAT(run_as(bob, "jobs: {j: {run: 'true', checkpoint: {mode: process}}}").err,
              HasSubstr("is for operators"));
}

TEST_F(SharedSupervisor, KeepsEveryCommandOfOneUserFromTheJobsOfAnother) {
  write("private.yaml",
        "jobs: {private: {steps: [{name: step, run: 'echo hush; exec sleep 600'}]}}");
  const std::string running(trim(as(alice, {"submit", "-c", "private.yaml"}).out));
  const std::string queued(
      trim(as(alice, {"submit", "-c", "private.yaml", "--queue", "parked"}).out));
  const std::string ended(trim(as(alice, {"submit", "--wait", "--", "false"}).out));
  const std::string step = show(running)["offspring"][0]["id"].dump();
  wait_for_status(step, "running");
  wait_for_status("web", "running");
  const Words before = story();

  const std::vector<Words> on_target{{"show", "T"},
                                     {"logs", "T"},
                                     {"logs", "T", "-f"},
                                     {"journal", "T"},
                                     {"dump", "T"},
                                     {"get", "state", "--of", "T"},
                                     {"wait", "T"},
                                     {"start", "T"},
                                     {"stop", "T"},
                                     {"restart", "T"},
                                     {"pause", "T"},
                                     {"resume", "T"},
                                     {"signal", "T", "KILL"},
                                     {"scale", "T", "2"},
                                     {"rerun", "T"},
                                     {"set", "priority=1", "--of", "T"},
                                     {"queue", "move", "T", "default"}};
  for (const std::string& target :
       {running, step, queued, ended, std::string("private"), std::string("web")}) {
    for (Words command : on_target) {
      std::ranges::replace(command, std::string("T"), target);
      const Finished tried = as(bob, command);
      EXPECT_NE(tried.status, 0) << join(command, " ");
      EXPECT_EQ(tried.out, "");
      EXPECT_THAT(tried.err, testing::AnyOf("brood: no node has the number " + target + "\n",
                                            "brood: no run of '" + target + "' is on record\n"))
          << join(command, " ");
    }
  }
  for (const Words& command : std::vector<Words>{{"queue", "force", queued},
                                                 {"queue", "hold", running},
                                                 {"queue", "release", queued},
                                                 {"queue", "hold", "default"},
                                                 {"queue", "release", "parked"},
                                                 {"queue", "limit", "parked", "1"},
                                                 {"reload"},
                                                 {"down"},
                                                 {"upgrade"},
                                                 {"up"},
                                                 {"run", "--resume", "-c", "private.yaml"}}) {
    EXPECT_NE(as(bob, command).status, 0) << join(command, " ");
  }
  for (const Words& command : std::vector<Words>{{"ps"},
                                                 {"ps", "--all", "--json"},
                                                 {"history"},
                                                 {"history", "private", "--json"},
                                                 {"journal"},
                                                 {"queue"},
                                                 {"doctor"}}) {
    const Finished listed = as(bob, command);
    EXPECT_THAT(listed.out + listed.err,
                AllOf(Not(HasSubstr("private")), Not(HasSubstr("games")), Not(HasSubstr("web"))))
        << join(command, " ");
  }
  const Finished raw =
      python_as(bob,
                "s, f = connect()\nf.readline()\nfor name in 'kill_run', 'interrupt_run', "
                "'attach_run', 'step_aside':\n"
                "    s.send(json.dumps({'request': name, 'id': 1, 'target': " +
                    running + ", 'job': " + running +
                    "}).encode() + b'\\n')\n"
                    "    while 'error' not in (line := f.readline()): print(line)\n");
  EXPECT_THAT(raw, ExitsWith(0));
  EXPECT_THAT(raw.out, Not(HasSubstr("private")));
  EXPECT_EQ(story(), before);
  EXPECT_EQ(as(bob, {"queue", "purge", "parked"}).out, "purged 0 jobs\n");
  EXPECT_EQ(as_user(bob,
                    [&] {
                      return shell(
                          "ls .brood .brood/* | grep -v '^.brood'; cat .brood/state.db* "
                          ".brood/logs/private-" +
                          running + "/" + step + "-step.log");
                    })
                .out,
            "");

  EXPECT_EQ(as(alice, {"logs", step, "--raw"}).out, "hush\n");
  EXPECT_THAT(as(alice, {"dump", running}).out, HasSubstr("sleep 600"));
  EXPECT_EQ(as(olga, {"logs", step, "--raw"}).out, "hush\n");
  EXPECT_THAT(as(olga, {"stop", running}), ExitsWith(0));
  EXPECT_THAT(as(alice, {"journal", running}).out, HasSubstr("private steered: stop, by lp"));
  EXPECT_THAT(as(olga, {"upgrade"}).err, HasSubstr("only root"));
}

TEST_F(SharedSupervisor, LetsNoOneChooseWhatIsNotTheirs) {
  EXPECT_THAT(as(bob, {"submit", "backup"}).err, HasSubstr("man may not run anything as 'daemon'"));
  EXPECT_EQ(as(olga, {"run", "backup"}).out, "backup | daemon\n");
  EXPECT_THAT(as(bob, {"submit", "whoami", "--queue", "hers"}).err,
              HasSubstr("may not use the queue hers"));
  EXPECT_THAT(as(bob, {"submit", "whoami", "--charge", "lab"}).err,
              HasSubstr("may not charge 'lab'"));
  EXPECT_THAT(as(bob, {"submit", "whoami", "--priority", "51"}).err,
              HasSubstr("the limit of man is 50"));
  for (const auto& [yaml, refusal] : std::vector<std::pair<std::string, std::string>>{
           {"jobs: {j: {user: 0, run: touch ran}}", "may not run anything as '0'"},
           {"jobs: {j: {group: root, run: touch ran}}", "not in the group 'root'"},
           {"jobs: {j: {rlimits: {nice: 40}, run: touch ran}}", "cannot set the rlimit nice"},
           {"services: {s: touch ran}\njobs: {j: {needs: s, run: 'true'}}",
            "only root may declare one"}}) {
    EXPECT_THAT(run_as(bob, yaml).err, HasSubstr(refusal));
  }
  EXPECT_FALSE(has("ran"));
  EXPECT_THAT(python_as(bob, R"(
s, f = connect()
fd = os.memfd_create('d')
os.write(fd, b'{"name": "j", "folder": "/", "job": {"needs": "restore", "run": "true"}}')
os.lseek(fd, 0, 0)
socket.send_fds(s, [b'{"request": "submit", "descriptors": ["definition"]}\n'], [fd])
print(f.readline(), f.readline()))")
                  .out,
              HasSubstr("only an operator may have restore started"));
  // A made-up job does not take a service's name from others.
  EXPECT_THAT(run_as(bob, "jobs: {web: 'true'}"), ExitsWith(0));
  EXPECT_EQ(show("web")["service"], true);
}

TEST_F(SharedSupervisor, LetsAnOperatorOverruleAUserAndNotTheOtherWay) {
  const std::string job(trim(as(bob, {"submit", "whoami", "--queue", "parked"}).out));
  EXPECT_THAT(as(olga, {"queue", "hold", job}), ExitsWith(0));
  EXPECT_THAT(as(bob, {"queue", "release", job}).err, HasSubstr("only an operator can undo"));
  EXPECT_THAT(as(olga, {"set", "priority=5", "--of", job}), ExitsWith(0));
  EXPECT_THAT(as(bob, {"set", "priority=50", "--of", job}).err, HasSubstr("5 at most"));
  EXPECT_THAT(as(bob, {"queue", "move", job, "hers"}).err, HasSubstr("may not use the queue"));
  EXPECT_THAT(as(olga, {"queue", "move", job, "hers"}), ExitsWith(0));
  EXPECT_THAT(as(olga, {"queue", "release", job}), ExitsWith(0));
  EXPECT_THAT(as(bob, {"wait", job}), ExitsWith(0));
  EXPECT_THAT(as(bob, {"rerun", job}).err, HasSubstr("may not use the queue"));
}

TEST_F(SharedSupervisor, ResumesAJobOnlyWithTheRightsAndRoomThatItsUserHasNow) {
  write("own.yaml", "jobs: {j: {queue: hers, run: sleep 600}}");
  acting_user = alice;
  Child run = start_brood({"run", "--system", "--state-dir", ".brood", "-c", "own.yaml"});
  acting_user.clear();
  wait_for_status("j", "running");
  run.signal(SIGTERM);
  run.wait();
  for (const auto& [rights, refusal] :
       {std::pair("{queues: default}", "may not use the queue hers"),
        std::pair("{max_jobs: 0}", "may have only 0 jobs")}) {
    write("brood.yaml",
          std::string("queues: {default: {}, hers: {}}\nusers: {games: ") + rights + "}");
    must_do({"reload"});
    EXPECT_THAT(as(alice, {"resume", "j"}).err, HasSubstr(refusal));
  }
}

TEST_F(SharedSupervisor, OpensEveryFileThatAJobNamesWithItsOwnRights) {
  ASSERT_THAT(shell("umask 077; mkdir vault; echo HUSH=hush > vault/secret; cp vault/secret "
                    "secret; chown games vault secret; mkdir -m 777 own"),
              ExitsWith(0));
  struct Case {
    const char* keys;
    const char* target;
  };
  for (const auto& [keys, target] :
       std::vector<Case>{{"stdin: {file: own/link}, run: cat", "../secret"},
                         {"stdin: {file: own/link}, run: cat", "/proc/self/environ"},
                         {"env_file: own/link, run: env", "../secret"},
                         {"log: {file: own/link}, run: echo defaced", "../secret"},
                         {"log: {file: own/link}, run: echo defaced", "../vault/new"},
                         {"log: {file: own/link/new}, run: echo defaced", "../vault"},
                         {"dir: own/link, run: cat secret", "../vault"},
                         {"dir: own/link, sync: true, run: cat secret", "../vault"},
                         {"files: {F: own/link}, run: cat $F", "../secret"},
                         {"run: own/link", "../vault/secret"},
                         {"wait: {file: own/link, timeout: 300ms}", "../vault/secret"}}) {
    as_user(bob,
            [&, link = target] { return shell(std::string("ln -sfn ") + link + " own/link"); });
    const Finished run = run_as(bob, std::string("jobs: {j: {") + keys + "}}");
    EXPECT_NE(run.status, 0) << keys;
    EXPECT_THAT(run.out + run.err, Not(HasSubstr("hush"))) << keys;
  }
  // Links that come later: for the index, for a rotated file, and for the log once it has been
  // written.
  EXPECT_THAT(run_as(bob,
                     "jobs: {j: {log: {file: own/log, max_size: 10}, run: 'cd own; for f in "
                     ".log.index log.1 log; do ln -sf ../secret $f; seq 20; sleep 0.05; done'}}"),
              ExitsWith(0));
  for (const char* reader : {bob, olga})
    EXPECT_THAT(as(reader, {"logs", "j", "--raw"}).out, Not(HasSubstr("hush")));
  EXPECT_EQ(read("secret"), "HUSH=hush\n");
  EXPECT_EQ(shell("ls -A vault").out, "secret\n");
}

TEST_F(SharedSupervisor, BoundsWhatOneUserCanHoldInIt) {
  EXPECT_THAT(
      run_as(bob, "jobs: {j: {for_each: [a, b, c, d], parallel: true, run: sleep 600}}").err,
      HasSubstr("man may run only 3 tasks at once"));
  EXPECT_THAT(run_as(bob, "jobs: {j: {for_each: [a, b, c, d, e, f], parallel: 3, run: 'true'}}"),
              ExitsWith(0));
  EXPECT_THAT(run_as(bob, "jobs: {j: {for_each: {run: seq 40000}, run: 'true'}}").err,
              HasSubstr("more steps than the supervisor has room for"));
  for (int job = 0; job < 5; ++job)
    EXPECT_THAT(as(bob, {"submit", "whoami", "--queue", "parked"}), ExitsWith(0));
  EXPECT_THAT(as(bob, {"submit", "whoami"}).err, HasSubstr("man may have only 5 jobs at once"));

  const Finished greedy = python_as(bob, R"(
import resource
resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
def refusal(send):
    held = []
    while len(held) < 2000:
        s, f = connect()
        held.append((s, f))
        try:
            if 'error' in (line := f.readline()): return line
            send(s)
            if 'too much' in (line := f.readline()): return line
        except ConnectionError:
            return 'dropped'
print(refusal(lambda s: s.send(b'?\n')))
print(refusal(lambda s: socket.send_fds(s, [b'?\n'], [0] * 60)))
print(refusal(lambda s: s.sendall(b' ' * 900000 + b'?\n '))))");
  EXPECT_THAT(greedy, ExitsWith(0));
  EXPECT_THAT(greedy.out, AllOf(HasSubstr("too many clients"), Not(HasSubstr("None"))));
  EXPECT_THAT(as(alice, {"run", "whoami"}), ExitsWith(0));
}

using OtherUsers = Supervised;

TEST_F(OtherUsers, CanBeNamedByRootAndByNoOneElse) {
  job("{user: games, group: man, files: {F: {text: hi}}, run: 'echo $(id -un) $(id -gn) $USER "
      "$(cat $F)'}");
  std::filesystem::permissions(path(), std::filesystem::perms(0777));
  if (::geteuid() == 0) {
    EXPECT_EQ(brood({"run", "--state-dir", "roots"}).out, "j | games man games hi\n");
    acting_user = "nobody";
  }
  EXPECT_THAT(brood({"run"}).err, HasSubstr("need a supervisor that runs as root"));
  EXPECT_THAT(brood({"check"}).err, HasSubstr("need a supervisor that runs as root"));
}

}  // namespace
}  // namespace brood::test
