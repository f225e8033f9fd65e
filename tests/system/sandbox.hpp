// Runs the real programs in a folder of their own. A test fails if it leaves a process behind, or
// if a sanitizer has something to say about any of them.
#pragma once

#include <gmock/gmock.h>

#include <functional>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "os/procfs.hpp"
#include "support/scratch.hpp"

namespace brood::test {

using Json = nlohmann::json;
using Words = std::vector<std::string>;

// Throws if the condition has not come about within half a minute.
void wait_until(const std::string& what, const std::function<bool()>& condition);

// For long work, which gets that time for each step of the way.
void wait_for_count(const std::string& what, std::size_t wanted,
                    const std::function<std::size_t()>& count);

struct Finished {
  int status = -1;  // As a shell would give it.
  std::string out;
  std::string err;
};
std::ostream& operator<<(std::ostream& stream, const Finished& finished);

MATCHER_P(ExitsWith, status, "") { return arg.status == status; }

class Child {
 public:
  Child(Process process, std::string files, os::Fd terminal)
      : process_(std::move(process)), files_(std::move(files)), terminal_(std::move(terminal)) {}

  [[nodiscard]] int pid() const { return process_.pid; }
  void signal(int signal) const { os::signal_process(process_, signal); }
  void type(const std::string& keys) const;

  // So far. At a terminal, both are in `out`.
  std::string out();
  [[nodiscard]] std::string err() const;

  Finished wait();

 private:
  Process process_;
  std::string files_;
  os::Fd terminal_;
  std::string screen_;
};

enum class User { current, unprivileged };

class Sandbox : public testing::Test, public Scratch {
 protected:
  explicit Sandbox(User user = User::current);
  void TearDown() override;

  // The file has one job, "j", with these lines as its keys.
  void job(const std::string& keys) const;

  Child start(const Words& argv, bool at_terminal = false);
  Child start_brood(Words arguments, bool at_terminal = false);
  Finished brood(Words arguments) { return start_brood(std::move(arguments)).wait(); }
  Finished shell(const std::string& script) { return start({"/bin/sh", "-c", script}).wait(); }

  Json query(Words arguments);
  Json show(const std::string& target) { return query({"show", target}); }
  std::string status(const std::string& target);  // "failed/exit".

  void wait_for_file(const std::string& name) const;
  void wait_for_status(const std::string& target, const std::string& wanted);

  // Everything that this test has started, by name.
  static std::vector<os::ProcessStatus> processes(const std::string& name);
  static void wait_for_processes(const std::string& name, std::size_t count);

  Words environment;
  std::string acting_user;  // As root: who the commands are run as.
  Scratch tools;  // The programs, where any user can reach them, and the children's output.

 private:
  bool drops_privileges_;
  int children_ = 0;
};

// For what must work without privileges: as root, the test is run a second time as `nobody`.
class AsAnyUser : public testing::WithParamInterface<User>, public Sandbox {
 protected:
  AsAnyUser() : Sandbox(GetParam()) {}
};

// A shell command that waits until the test makes the file "go".
inline const std::string await_go = "until [ -e go ]; do sleep 0.01; done";

std::vector<std::string> lines_of(const std::string& text);

}  // namespace brood::test
