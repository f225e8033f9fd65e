#include "workspace.hpp"

#include <set>

namespace brood::checkpoint {
namespace {

using sdk::File;
using sdk::Json;
using sdk::text_at;

std::vector<std::string> split(const std::string& text, const char* separators) {
  std::vector<std::string> words;
  for (std::size_t end = 0, at = 0;
       (at = text.find_first_not_of(separators, end)) != std::string::npos;) {
    end = text.find_first_of(separators, at);
    words.push_back(text.substr(at, end - at));
  }
  return words;
}

bool is_file(const fs::path& path) {
  std::error_code unreachable;
  return fs::is_regular_file(path, unreachable);
}

bool is_executable(const fs::path& path) {
  return is_file(path) && ::faccessat(AT_FDCWD, path.c_str(), X_OK, AT_EACCESS) == 0;
}

// The executables and scripts that its command names by path; failing those, its first word.
std::vector<fs::path> programs_of(const Json& task) {
  const std::set<std::string> script_endings{".py",  ".sh", ".rb", ".pl",  ".js",
                                             ".jar", ".R",  ".jl", ".lua", ".php"};
  auto words = task.at("command").get<std::vector<std::string>>();
  const auto is_shell_flag = [](const std::string& word) {
    return word.starts_with('-') && !word.starts_with("--") && word.ends_with('c');
  };
  if (words.size() > 2 && words[0].ends_with("sh") && is_shell_flag(words[words.size() - 2]))
    words = split(words.back(), " \t\n;&|()<>\"'");
  std::vector<fs::path> programs;
  for (const std::string& word : words) {
    const fs::path path = (fs::path(text_at(task, "dir")) / word).lexically_normal();
    if ((word.find('/') != std::string::npos && is_executable(path)) ||
        (script_endings.contains(path.extension()) && is_file(path)))
      programs.push_back(path);
  }
  for (const fs::path folder : split(text_at(task, "search_path"), ":")) {
    if (programs.empty() && !words.empty() && is_executable(folder / words[0]))
      programs.push_back(folder / words[0]);
  }
  return programs;
}

// Empty if it cannot be read.
std::string checksum_at(const fs::path& path) {
  try {
    return checksum_of(File::plain(path));
  } catch (const std::runtime_error&) {
    return "";
  }
}

}  // namespace

Workspace::Workspace(sdk::Host host, const Json& task)
    : host_(host),
      user_(task.at("uid").is_null() ? "" : task["uid"].dump()),
      folder_(text_at(task, "folder")) {}

void Workspace::clear() const {
  host_.run_as(user_, [&] {
    std::error_code left;
    for (const fs::path& folder : {draft(), restored()}) fs::remove_all(folder, left);
  });
}

void Workspace::make_draft() const {
  host_.run_as(user_, [&] { fs::create_directory(draft()); });
}

void Workspace::copy_out(const fs::path& from, const fs::path& to, int depth) const {
  constexpr int deepest = 64;
  if (depth > deepest) throw std::runtime_error("its folders are nested too deeply");
  std::vector<std::string> names;
  host_.run_as(user_, [&] { names = sdk::names_in(from); });
  if (depth == 0 && names.empty())
    throw std::runtime_error("there is nothing in $BROOD_CHECKPOINT_DIR");
  for (const std::string& name : names) {
    File file;
    host_.run_as(user_, [&] {
      if (!fs::is_directory(fs::symlink_status(from / name))) file = File::plain(from / name);
    });
    if (file.fd() >= 0) {
      File(to / name, O_WRONLY | O_CREAT | O_EXCL,
           (file.status().st_mode & S_IXUSR) | S_IRUSR | S_IWUSR)
          .copy_from(file);
    } else {
      fs::create_directory(to / name);
      copy_out(from / name, to / name, depth + 1);
    }
  }
}

void Workspace::copy_in(const fs::path& from, const fs::path& to) const {
  host_.run_as(user_, [&] { fs::create_directory(to); });
  for (const std::string& name : sdk::names_in(from)) {
    if (fs::is_directory(from / name)) {
      copy_in(from / name, to / name);
      continue;
    }
    const File file = File::plain(from / name);
    host_.run_as(user_, [&] {
      File(to / name, O_WRONLY | O_CREAT | O_EXCL, file.status().st_mode & S_IRWXU).copy_from(file);
    });
  }
}

Json Workspace::fingerprint(const Json& task) const {
  const Json& wishes = task.at("node").at("keys").at("checkpoint");
  std::vector<fs::path> programs;
  host_.run_as(user_, [&] {
    programs = wishes.contains("program") ? wishes["program"].get<std::vector<fs::path>>()
                                          : programs_of(task);
  });
  return fingerprint_of(programs);
}

Json Workspace::fingerprint_of(const std::vector<fs::path>& programs) const {
  Json sums = Json::object();
  host_.run_as(user_, [&] {
    for (const fs::path& path : programs) sums[path.string()] = checksum_at(path);
  });
  return sums;
}

std::string Workspace::find_change(const Json& fingerprint) const {
  std::string changed;
  host_.run_as(user_, [&] {
    for (const auto& program : fingerprint.items()) {
      if (changed.empty() && program.value() != checksum_at(program.key())) changed = program.key();
    }
  });
  return changed;
}

}  // namespace brood::checkpoint
