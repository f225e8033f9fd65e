#include "spool.hpp"

#include <sys/file.h>

namespace brood::slurm {
namespace {

using sdk::File;
namespace fs = sdk::fs;

// Opened anew each time, which is when NFS looks for news.
void copy_news(const fs::path& path, int stream, off_t& at) {
  const File file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (file.fd() < 0) return;
  // Only a later courier needs the mark, so a full disk is no reason to stop.
  const File mark(
      ::open((path.string() + ".taken").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (at == 0) at = std::strtoll(mark.read().c_str(), nullptr, 10);
  const File out(::dup(stream));
  std::string piece(std::size_t{1} << 16U, '\0');
  for (const off_t size = file.status().st_size; at < size;) {
    const ssize_t count = ::pread(file.fd(), piece.data(), piece.size(), at);
    if (count <= 0) return;
    out.write({piece.data(), static_cast<std::size_t>(count)});
    const std::string digits = std::to_string(at += count);
    std::ignore = ::pwrite(mark.fd(), digits.data(), digits.size(), 0);
  }
}

}  // namespace

bool Spool::make(std::string_view parcel) const {
  fs::create_directories(folder_.parent_path());
  if (::mkdir(folder_.c_str(), S_IRWXU) != 0) {
    if (errno == EEXIST) return false;
    sdk::throw_errno("cannot make " + folder_.string());
  }
  sdk::write_durably(folder_ / "script", "#!/bin/sh\nexec \"$1\" --batch \"$2\"\n");
  sdk::write_durably(folder_ / "parcel", parcel);
  sdk::sync_folder(folder_.parent_path());
  return true;
}

std::chrono::system_clock::time_point Spool::made_at() const {
  struct stat status {};
  const bool is_there = ::stat((folder_ / "script").c_str(), &status) == 0;
  return is_there ? std::chrono::system_clock::from_time_t(status.st_mtime)
                  : std::chrono::system_clock::now();
}

std::vector<std::string> Spool::script_for(const std::string& keeper) const {
  return {"--chdir=" + folder_.string(),
          "--output=out",
          "--error=err",
          folder_ / "script",
          keeper,
          folder_};
}

std::string Spool::share_keeper(const fs::path& own) const {
  const File original(own, O_RDONLY);
  const struct stat status = original.status();
  const fs::path copy = folder_.parent_path() /
                        ("keeper-" + std::to_string(::geteuid()) + "-" +
                         std::to_string(status.st_mtime) + "-" + std::to_string(status.st_size));
  if (!fs::exists(copy)) {
    sdk::write_durably(folder_ / "keeper", original.read(), S_IRWXU);
    // Never replaced, since NFS would take it from under those that run it.
    ::link((folder_ / "keeper").c_str(), copy.c_str());
  }
  struct stat found {};
  const bool is_ours = ::lstat(copy.c_str(), &found) == 0 && found.st_uid == ::geteuid();
  if (!is_ours) throw std::runtime_error("cannot make " + copy.string());
  return copy;
}

bool Spool::withdraw() const {
  ::rename((folder_ / "parcel").c_str(), (folder_ / "withdrawn").c_str());
  return fs::exists(folder_ / "withdrawn");
}

void Spool::pass_on_output() {
  copy_news(folder_ / "out", STDOUT_FILENO, out_taken_);
  copy_news(folder_ / "err", STDERR_FILENO, err_taken_);
}

std::string Spool::complaint() const {
  constexpr std::size_t most = 300;
  if (!fs::exists(folder_ / "err"))
    return "its node cannot write to " + folder_.parent_path().string();
  const std::string text = File(folder_ / "err", O_RDONLY).read();
  return text.substr(0, std::min(text.find('\n'), most));
}

std::optional<std::string> Spool::result() const {
  // Listing the folder makes NFS forget that the file was not there.
  if (std::ranges::count(sdk::names_in(folder_), "result") == 0) return std::nullopt;
  return File(folder_ / "result", O_RDONLY).read();
}

void Spool::remove() const {
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

}  // namespace brood::slurm
