#include "config/yaml_text.hpp"

#include <yaml-cpp/exceptions.h>

#include <algorithm>
#include <array>

#include "base/encoding.hpp"

namespace brood::config {
namespace {

constexpr std::string_view white_space = " \t\n";

std::string_view word_at(std::string_view text, std::size_t offset) {
  const std::string_view rest = text.substr(std::min(offset, text.size()));
  return rest.substr(0, rest.find_first_of(" \t\n,]}"));
}

std::size_t after_word(std::string_view text, std::size_t offset) {
  return std::min(text.size(),
                  text.find_first_not_of(white_space, offset + word_at(text, offset).size()));
}

std::size_t start_of_line(std::string_view text, std::size_t offset) {
  return text.substr(0, offset).rfind('\n') + 1;
}

std::optional<TextFault> find_curly_value(std::string_view text, std::size_t line) {
  const std::string_view content = text.substr(line, text.find('\n', line) - line);
  for (std::size_t at = 1; at < content.size(); ++at) {
    if (content[at - 1] == ' ' && begins_with_curly_quote(content.substr(at))) {
      return TextFault{line + at, "curly quotes around a value; use straight ones (\" or ')"};
    }
  }
  return std::nullopt;
}

std::string plain_words_for(const std::string& complaint) {
  namespace said = YAML::ErrorMsg;
  if (complaint == said::MAP_VALUE) {
    return "unexpected ': '; put quotes around a value that contains it, or check the indentation";
  }
  if (complaint == said::END_OF_MAP || complaint == said::END_OF_SEQ ||
      complaint == said::BLOCK_ENTRY) {
    return "this does not line up with what is above it; check the indentation, and put quotes "
           "around the whole of a value that begins with a quote or bracket";
  }
  if (complaint == said::END_OF_SEQ_FLOW) return "expected ',' or the ']' that closes the list";
  if (complaint == said::END_OF_MAP_FLOW)
    return "expected ',' or the '}' that closes the map; inside { }, put quotes around a value "
           "that has ${NAME}";
  if (complaint == said::EOF_IN_SCALAR || complaint == said::DOC_IN_SCALAR) {
    return "a quote is never closed";
  }
  if (complaint.starts_with(said::UNKNOWN_ANCHOR)) {
    return "no anchor of this name is defined above; put quotes around a value that begins with *";
  }
  if (complaint.starts_with(said::INVALID_ESCAPE)) {
    return printable(complaint) + "; inside double quotes write \\\\, or use single quotes";
  }
  return "not valid YAML: " + printable(complaint);
}

}  // namespace

std::size_t skip_properties(std::string_view text, std::size_t offset) {
  while (offset < text.size() && (text[offset] == '&' || text[offset] == '!')) {
    offset = after_word(text, offset);
  }
  return std::min(offset, text.size());
}

std::string_view tag_at(std::string_view text, std::size_t offset) {
  if (word_at(text, offset).starts_with('&')) offset = after_word(text, offset);
  const std::string_view word = word_at(text, offset);
  return word.starts_with('!') ? word : std::string_view();
}

std::string_view null_spelling(std::string_view text, std::size_t offset) {
  std::string_view word = word_at(text, skip_properties(text, offset));
  if (word.ends_with(':')) word.remove_suffix(1);
  constexpr std::array<std::string_view, 4> spellings = {"~", "null", "Null", "NULL"};
  return std::ranges::count(spellings, word) > 0 ? word : std::string_view();
}

bool is_quote_closed(std::string_view text, std::size_t offset) {
  const char mark = text[offset];
  for (std::size_t at = offset + 1; at < text.size(); ++at) {
    const bool escapes = mark == '"' ? text[at] == '\\' : text.substr(at, 2) == "''";
    if (escapes) {
      ++at;
    } else if (text[at] == mark) {
      return true;
    }
  }
  return false;
}

bool begins_with_curly_quote(std::string_view scalar) {
  constexpr std::array<std::string_view, 5> marks = {"“", "”", "‘", "’", "„"};
  return std::ranges::any_of(marks,
                             [&](std::string_view mark) { return scalar.starts_with(mark); });
}

std::optional<TextFault> find_bad_indentation(std::string_view text, std::size_t line) {
  const std::size_t end = std::min(text.size(), text.find_first_not_of(' ', line));
  if (text.substr(end).starts_with("\u00A0")) {
    return TextFault{end, "a no-break space used as indentation; indent with plain spaces"};
  }
  const std::size_t content = text.find_first_not_of(" \t", end);
  if (content == end || content == std::string_view::npos || text[content] == '\n' ||
      text[content] == '#') {
    return std::nullopt;
  }
  return TextFault{end, "a tab used as indentation; YAML is indented with spaces"};
}

TextFault explain_syntax_error(std::string_view text, std::size_t offset,
                               const std::string& complaint) {
  offset = std::min(offset, text.size());
  const std::size_t line = start_of_line(text, offset);
  if (auto fault = find_bad_indentation(text, line)) return *fault;
  if (line > 0) {
    if (auto fault = find_bad_indentation(text, start_of_line(text, line - 1))) return *fault;
  }
  if (auto fault = find_curly_value(text, line)) return *fault;
  if (text.substr(line).starts_with("```"))
    return {line, "a Markdown fence; the file should hold only what is inside it"};
  const std::size_t near = line > 0 ? start_of_line(text, line - 1) : 0;
  if (const std::size_t space = text.find(":\u00A0", near); space < text.find('\n', line)) {
    return {space + 1, "a no-break space after ':'; use a plain one"};
  }
  if (text.substr(offset).starts_with('?'))
    return {offset, "a '?' within {...} or [...] needs quotes around its value"};
  // An error at the very end is shown on the last line that has something on it.
  if (text.find_first_not_of(white_space, offset) == std::string_view::npos) {
    offset = text.find_last_not_of(white_space) + 1;
  }
  return {offset, plain_words_for(complaint)};
}

}  // namespace brood::config
