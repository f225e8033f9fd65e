#include "config/shell.hpp"

#include <algorithm>
#include <optional>

#include "base/enum_names.hpp"
#include "base/strings.hpp"

namespace brood::config {
namespace {

// Keywords and built-ins of dash and bash, either of which may be /bin/sh.
constexpr auto shell_words = name_list(
    ".", ":", "alias", "bg", "bind", "break", "builtin", "caller", "case", "cd", "chdir", "command",
    "compgen", "complete", "continue", "coproc", "declare", "dirs", "disown", "do", "done", "echo",
    "elif", "else", "enable", "esac", "eval", "exec", "exit", "export", "false", "fc", "fg", "fi",
    "for", "function", "getopts", "hash", "help", "history", "if", "in", "jobs", "kill", "let",
    "local", "logout", "mapfile", "popd", "printf", "pushd", "pwd", "read", "readarray", "readonly",
    "return", "select", "set", "shift", "shopt", "source", "suspend", "test", "then", "time",
    "times", "trap", "true", "type", "typeset", "ulimit", "umask", "unalias", "unset", "until",
    "wait", "while");

bool is_plain(std::string_view word) {
  return std::ranges::all_of(word, [](char c) {
    return is_letter(c) || is_digit(c) || static_cast<unsigned char>(c) >= 0x80 ||
           std::string_view("_-./:,=+@%").find(c) != std::string_view::npos;
  });
}

bool is_assignment(std::string_view word) {
  const std::size_t equals = word.find('=');
  return equals != std::string_view::npos && is_variable_name(word.substr(0, equals));
}

bool is_external(std::string_view word) {
  if (word.starts_with('-')) return false;
  if (is_plain(word)) return std::ranges::count(shell_words, word) == 0;
  // However it expands, a path is no built-in.
  return word.find('/') != std::string_view::npos &&
         word.find_first_of("<>") == std::string_view::npos;
}

// The length of the word that `text` begins with, unless it makes this more than a simple command.
std::optional<std::size_t> simple_word_size(std::string_view text) {
  char quote_mark = 0;
  std::size_t at = 0;
  for (; at < text.size(); ++at) {
    const char c = text[at];
    const std::string_view pair = text.substr(at, 2);
    if (quote_mark != '\'' && (c == '`' || pair == "$(")) return std::nullopt;
    if ((quote_mark != '\'' && c == '\\') || (quote_mark == 0 && (pair == ">&" || pair == "<&"))) {
      ++at;
    } else if (quote_mark != 0) {
      if (c == quote_mark) quote_mark = 0;
    } else if (c == '"' || c == '\'') {
      quote_mark = c;
    } else if (c == ' ' || c == '\t') {
      break;
    } else if (std::string_view(";&|()\n").find(c) != std::string_view::npos) {
      return std::nullopt;
    }
  }
  if (quote_mark != 0) return std::nullopt;
  return std::min(at, text.size());
}

// Empty unless the text is one simple command.
std::vector<std::string_view> simple_words(std::string_view text) {
  std::vector<std::string_view> words;
  while (!text.empty()) {
    const auto size = simple_word_size(text);
    if (!size || text.starts_with('#')) return {};
    words.push_back(text.substr(0, *size));
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t", *size)));
  }
  return words;
}

}  // namespace

Command shell_command(std::string_view text, const std::vector<std::string>& shell) {
  if (!shell.empty()) {
    Command command{shell};
    command.argv.emplace_back(text);
    return command;
  }
  const std::vector<std::string_view> words = simple_words(trim(text));
  const auto program = std::ranges::find_if_not(words, is_assignment);
  std::string script(text);
  if (program != words.end() && is_external(*program)) {
    if (program == words.begin() && std::ranges::all_of(words, is_plain)) {
      return {{words.begin(), words.end()}, true};
    }
    script.insert(static_cast<std::size_t>(program->data() - text.data()), "exec ");
  }
  return {{"/bin/sh", "-c", std::move(script)}};
}

}  // namespace brood::config
