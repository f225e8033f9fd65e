// Declaring commands and their flags, and parsing by them. It keeps CLI11 out of all other files.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "cli/options.hpp"

namespace CLI {  // NOLINT(readability-identifier-naming): the library's name.
class App;
class Option;
}  // namespace CLI

namespace brood::cli {

class Argument {
 public:
  explicit Argument(CLI::Option* option) : option_(option) {}
  void required();
  void excludes(const char* other);

 private:
  CLI::Option* option_;
};

// A name without dashes is a positional. `type` is what the help calls the value. Without a
// `command`, all that is declared is ignored.
class Syntax {
 public:
  using Take = std::function<Result<>(const std::string&)>;

  Syntax(CLI::App* command, Options& options) : command_(command), options_(options) {}

  Argument flag(const char* names, bool Options::*member, const char* help);
  Argument text(const char* names, std::string Options::*member, const char* help,
                const char* type = "");
  Argument list(const char* names, std::vector<std::string> Options::*member, const char* help,
                const char* type = "");
  Argument parsed(const char* names, const Take& take, const char* help, const char* type);

  Syntax& json();
  Argument target();
  void timeout(const char* names, const char* help);
  void count(const char* help);
  Options& options() { return options_; }

 private:
  CLI::App* command_;
  Options& options_;
};

class Grammar {
 public:
  struct Entry {
    Action action = nullptr;
    bool gives_outcome = false;  // It exits with a task's status, so its own failures are 125.
    bool takes_command = false;
    bool is_for_tasks = false;
  };

  struct Parsed {
    std::optional<Invocation> invocation{};
    std::string command{};  // As far as one was recognised.
    std::string mistake{};  // With neither this nor an invocation, help was asked for.
  };

  // Given a name, it takes in that command alone, since declaring all takes long beside a short
  // one.
  explicit Grammar(std::string only = {});
  ~Grammar();

  void begin_group(std::string title) { group_ = std::move(title); }
  Syntax add(const char* name, Entry entry, const char* summary, const char* examples);

  // Only for the help: it is not parsed here.
  void mention(const std::string& name, const std::string& summary, const std::string& usage);

  Parsed parse(std::vector<std::string> arguments);

  // After `parse`: the help or the version, whichever was asked for.
  [[nodiscard]] std::string help() const;
  [[nodiscard]] bool gives_outcome(const std::string& command) const;
  [[nodiscard]] std::vector<CommandInfo> describe() const;

 private:
  [[nodiscard]] std::string explain(const std::string& error) const;
  [[nodiscard]] std::string explain_missing_command(const std::string& first) const;

  std::unique_ptr<CLI::App> app_;
  std::string only_;
  Options options_;
  std::map<std::string, Entry> entries_;
  std::string group_;
  bool wants_version_ = false;
};

}  // namespace brood::cli
