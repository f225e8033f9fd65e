#include "config/diagnostics.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/encoding.hpp"

namespace brood::config {
namespace {

std::size_t count_characters(std::string_view text) {
  std::size_t count = 0;
  for (; !text.empty(); ++count) text.remove_prefix(size_of_first_character(text));
  return count;
}

std::string make_excerpt(std::size_t line, std::string_view before, std::string_view after) {
  constexpr std::size_t reach = 80;
  const std::size_t skipped =
      first_bytes(before, before.size() - std::min(before.size(), reach)).size();
  const std::string left = (skipped > 0 ? "..." : "") + printable(before.substr(skipped));
  const std::string right =
      printable(first_bytes(after, reach)) + (after.size() > reach ? "..." : "");
  const std::string number = fmt::format("{:5}", line);
  return fmt::format("{} | {}{}\n{:{}} | {:{}}^\n", number, left, right, "", number.size(), "",
                     count_characters(left));
}

}  // namespace

std::uint32_t Diagnostics::add_file(std::string name, std::string text) {
  files_.push_back({std::move(name), std::move(text)});
  return static_cast<std::uint32_t>(files_.size() - 1);
}

std::size_t Diagnostics::line_of(Mark mark) const {
  if (mark.file >= files_.size()) return 0;
  return 1 + static_cast<std::size_t>(
                 std::ranges::count(text_of(mark.file).substr(0, mark.offset), '\n'));
}

std::string Diagnostics::place_of(Mark mark) const {
  return is_full() ? "" : fmt::format("{}:{}", printable(files_.at(mark.file).name), line_of(mark));
}

void Diagnostics::error(Mark mark, std::string message) {
  if (is_full() || notes_.insert({mark.file, mark.offset, true, std::move(message)}).second) {
    ++errors_;
  }
}

void Diagnostics::warning(Mark mark, std::string message) {
  if (warnings_ >= most_shown) return;
  if (notes_.insert({mark.file, mark.offset, false, std::move(message)}).second) ++warnings_;
}

std::vector<Diagnostics::Finding> Diagnostics::findings() const {
  std::vector<Finding> findings;
  for (const Note& note : notes_) {
    Finding& finding = findings.emplace_back();
    finding.is_error = note.is_error;
    finding.message = note.message;
    if (note.file >= files_.size()) continue;

    const std::string_view text = text_of(note.file);
    std::string_view before = text.substr(0, note.offset);
    const std::string_view after = text.substr(before.size());
    before.remove_prefix(before.rfind('\n') + 1);
    finding.file = files_[note.file].name;
    finding.line = line_of({note.file, note.offset});
    finding.column = count_characters(before) + 1;
    finding.excerpt = make_excerpt(finding.line, before, after.substr(0, after.find('\n')));
  }
  return findings;
}

std::string Diagnostics::render(bool with_warnings) const {
  std::string text;
  for (const Finding& finding : findings()) {
    if (!finding.is_error && !with_warnings) continue;
    if (finding.line > 0) {
      text += fmt::format("{}:{}:{}: ", printable(finding.file), finding.line, finding.column);
    }
    text += fmt::format("{}: {}\n{}", finding.is_error ? "error" : "warning", finding.message,
                        finding.excerpt);
  }
  if (errors_ > most_shown) text += fmt::format("and {} more errors\n", errors_ - most_shown);
  return text;
}

}  // namespace brood::config
