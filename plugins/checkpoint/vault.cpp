#include "vault.hpp"

#include <xxhash.h>

#include <brood/text.hpp>

namespace brood::checkpoint {
namespace {

using sdk::File;
using sdk::Json;

constexpr int format_version = 1;

std::string to_hex(XXH64_hash_t hash) {
  std::string text(16, '0');
  for (std::size_t at = text.size(); at-- > 0; hash >>= 4U)
    text[at] = std::string_view("0123456789abcdef")[hash & 15U];
  return text;
}

// Names are bytes, which JSON cannot hold, so one checksum covers them all with their contents.
std::string checksum_of_tree(const fs::path& folder, std::int64_t& bytes, bool sync) {
  std::string listing;
  for (const std::string& name : sdk::names_in(folder)) {
    listing += name + '\0';
    if (fs::is_directory(folder / name)) {
      listing += "/" + checksum_of_tree(folder / name, bytes, sync);
      continue;
    }
    const File file = File::plain(folder / name);
    if (sync) file.sync();
    bytes += file.status().st_size;
    listing += checksum_of(file);
  }
  if (sync) sdk::sync_folder(folder);
  return checksum_of(listing);
}

}  // namespace

std::string checksum_of(const File& file) {
  const std::unique_ptr<XXH3_state_t, XXH_errorcode (*)(XXH3_state_t*)> state(XXH3_createState(),
                                                                              XXH3_freeState);
  XXH3_64bits_reset(state.get());
  file.read_pieces(
      [&](std::string_view piece) { XXH3_64bits_update(state.get(), piece.data(), piece.size()); });
  return to_hex(XXH3_64bits_digest(state.get()));
}

std::string checksum_of(const std::string& text) {
  return to_hex(XXH3_64bits(text.data(), text.size()));
}

std::string Shelf::name_for(const Json& job, const std::string& path, bool is_service) {
  return (is_service ? "service" : job.dump()) + "-" + checksum_of(path);
}

Json Shelf::task() const {
  return fs::exists(folder_ / "task.json") ? Json::parse(File::plain(folder_ / "task.json").read())
                                           : Json();
}

void Shelf::set_task(const Json& task) const {
  if (fs::create_directory(folder_)) sdk::sync_folder(folder_.parent_path());
  sdk::write_durably(folder_ / "task.json", sdk::to_text(task));
}

std::vector<std::int64_t> Shelf::numbers() const {
  std::vector<std::int64_t> numbers;
  for (const std::string& name : sdk::names_in(folder_)) {
    if (name.find_first_not_of("0123456789") == std::string::npos)
      numbers.push_back(sdk::to_number(name));
  }
  std::ranges::sort(numbers);
  return numbers;
}

Json Shelf::manifest(std::int64_t number) const {
  const fs::path path = files_of(number).replace_filename("checkpoint.json");
  const Json manifest =
      fs::exists(path) ? Json::parse(File::plain(path).read(), nullptr, false) : Json();
  return manifest.is_object() ? manifest : Json::object();
}

Json Shelf::verify(std::int64_t number) const {
  const std::string name = "checkpoint " + std::to_string(number);
  if (!fs::exists(files_of(number).parent_path()))
    throw std::runtime_error("there is no " + name +
                             "; `brood checkpoint list` shows those that there are");
  Json found = manifest(number);
  if (found.value("format", 0) > format_version)
    throw std::runtime_error(name + " was written by a later version");
  std::int64_t bytes = 0;
  if (sdk::text_at(found, "checksum") != checksum_of_tree(files_of(number), bytes, false))
    throw std::runtime_error(name + " is damaged: its files do not match their checksum");
  return found;
}

void Shelf::add(std::int64_t number, Json manifest,
                const std::function<void(const fs::path&, Json&)>& fill) const {
  const fs::path draft = folder_ / "draft";
  fs::remove_all(draft);
  try {
    fs::create_directories(draft / "files");
    fill(draft / "files", manifest);
    std::int64_t bytes = 0;
    manifest["checksum"] = checksum_of_tree(draft / "files", bytes, true);
    manifest.update({{"format", format_version}, {"time", sdk::now()}, {"bytes", bytes}});
    sdk::write_durably(draft / "checkpoint.json", sdk::to_text(manifest));
    sdk::rename_durably(draft, folder_ / std::to_string(number));
  } catch (const std::exception&) {
    fs::remove_all(draft);
    throw;
  }
}

// Renamed first, so that a crash leaves no half of one.
void Shelf::remove_before(std::int64_t number) const {
  for (const std::int64_t old : numbers()) {
    if (old >= number) break;
    fs::remove_all(folder_ / "draft");
    fs::rename(folder_ / std::to_string(old), folder_ / "draft");
  }
  fs::remove_all(folder_ / "draft");
}

}  // namespace brood::checkpoint
