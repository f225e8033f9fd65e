#include "routes.hpp"

#include <cups/cups.h>
#include <fnmatch.h>

#include <brood/text.hpp>

namespace brood::print {
namespace {

using sdk::File;
using sdk::Json;
using sdk::text_at;

constexpr int patience_seconds = 30;

// It appears whole, under a name that shows whether it has been delivered before.
void deliver_to_folder(const fs::path& folder, const Request& request) {
  constexpr mode_t by_umask = 0666;
  const std::string name = sdk::file_name_for(request.title) + "-" +
                           sdk::format_time(request.created_at, "%Y%m%d-%H%M%S") + "-" +
                           std::to_string(request.id);
  if (fs::exists(folder / name)) return;
  const fs::path draft = folder / ("." + name);
  fs::remove_all(draft);
  fs::create_directories(draft);
  for (const Document& document : request.documents) {
    const File copy(draft / document.name, O_WRONLY | O_CREAT | O_EXCL, by_umask);
    copy.copy_from(File::plain(request.folder / document.name));
    copy.sync();
  }
  sdk::sync_folder(draft);
  sdk::rename_durably(draft, folder / name);
}

void deliver_to_command(const std::vector<std::string>& argv, const Request& request) {
  const File input(::memfd_create("documents", MFD_CLOEXEC));
  for (const Document& document : request.documents)
    input.copy_from(File::plain(request.folder / document.name));
  ::lseek(input.fd(), 0, SEEK_SET);
  const sdk::Ran ran = sdk::run_program(
      argv, std::chrono::seconds(patience_seconds),
      {"BROOD_PRINT_DIR=" + request.folder.string(),
       "BROOD_PRINT_REQUEST=" + std::to_string(request.id),
       "BROOD_PRINT_TITLE=" + sdk::printable(request.title), "BROOD_PRINT_USER=" + request.user,
       "BROOD_PRINT_COPIES=" + std::to_string(request.documents.front().copies)},
      input);
  if (!ran.succeeded) throw std::runtime_error(ran.output.substr(0, 1000));
}

// Its own words may be as bare as "No such file or directory".
std::runtime_error refusal_by(const std::string& printer) {
  const char* why = ::cupsLastErrorString();
  return std::runtime_error("CUPS did not take it for the printer " + printer +
                            (why != nullptr ? std::string(": ") + why : ""));
}

void send_document(http_t* connection, const char* printer, int job, const fs::path& path,
                   bool is_last) {
  const File file = File::plain(path);
  const auto check = [&](bool succeeded) {
    if (!succeeded) throw refusal_by(printer);
  };
  check(::cupsStartDocument(connection, printer, job, path.filename().c_str(), CUPS_FORMAT_AUTO,
                            is_last ? 1 : 0) == HTTP_STATUS_CONTINUE);
  file.read_pieces([&](std::string_view piece) {
    check(::cupsWriteRequestData(connection, piece.data(), piece.size()) == HTTP_STATUS_CONTINUE);
  });
  check(::cupsFinishDocument(connection, printer) <= IPP_STATUS_OK_CONFLICTING);
}

void deliver_to_cups(const Json& route, const Request& request) {
  const std::string printer = text_at(route, "cups");
  ::cupsSetServer(nullptr);  // Or a server that names no port would get that of the last route.
  if (route.contains("server")) ::cupsSetServer(text_at(route, "server").c_str());
  ::cupsSetUser(request.user.empty() ? nullptr : request.user.c_str());
  const std::unique_ptr<http_t, void (*)(http_t*)> connection(
      ::httpConnect2(::cupsServer(), ::ippPort(), nullptr, AF_UNSPEC, ::cupsEncryption(), 1,
                     patience_seconds * 1000 / 3, nullptr),
      ::httpClose);
  if (!connection)
    throw std::runtime_error(std::string("cannot reach CUPS at ") +
                             route.value("server", ::cupsServer()));
  ::httpSetTimeout(connection.get(), patience_seconds, nullptr, nullptr);

  // CUPS has one number of copies for a job. Where the files differ in that, they are repeated.
  std::vector<Document> documents = request.documents;
  const std::int64_t copies = documents.front().copies;
  const bool are_alike =
      std::ranges::count(documents, copies, &Document::copies) == std::ssize(documents);
  if (!are_alike) {
    documents.clear();
    for (const Document& document : request.documents)
      documents.insert(documents.end(), static_cast<std::size_t>(document.copies), document);
  }
  std::erase_if(documents,
                [](const Document& document) { return document.bytes == 0; });  // It refuses those.
  if (documents.empty()) return;
  cups_option_t* options = nullptr;
  int count = ::cupsParseOptions(text_at(route, "options").c_str(), 0, &options);
  count =
      ::cupsAddIntegerOption("copies", are_alike ? static_cast<int>(copies) : 1, count, &options);
  const int job =
      ::cupsCreateJob(connection.get(), printer.c_str(), request.title.c_str(), count, options);
  ::cupsFreeOptions(count, options);
  if (job == 0) throw refusal_by(printer);
  try {
    for (const Document& document : documents)
      send_document(connection.get(), printer.c_str(), job, request.folder / document.name,
                    &document == &documents.back());
  } catch (const std::runtime_error&) {
    ::cupsCancelJob2(connection.get(), printer.c_str(), job, 0);
    throw;
  }
}

}  // namespace

Routes::Routes(const Json& settings)
    : routes_(settings.value("routes", Json::object())),
      rules_(settings.value("rules", Json::array())) {
  for (const auto& route : routes_.items()) {
    if (route.value().count("folder") + route.value().count("cups") +
            route.value().count("command") !=
        1)
      throw std::runtime_error("the route '" + route.key() +
                               "' needs one of `folder`, `cups` and `command`");
  }
  for (const Json& rule : rules_) require(text_at(rule, "to"));
}

std::string Routes::choose(const Json& facts) const {
  for (const Json& rule : rules_) {
    const auto fits = [&](const char* key) {
      return !rule.contains(key) ||
             ::fnmatch(text_at(rule, key).c_str(), text_at(facts, key).c_str(), 0) == 0;
    };
    if (fits("user") && fits("charge") && fits("job") && fits("file")) return text_at(rule, "to");
  }
  return routes_.size() == 1 ? routes_.begin().key() : "default";
}

void Routes::require(const std::string& name) const {
  if (routes_.contains(name)) return;
  std::string known;
  for (const auto& route : routes_.items()) known += (known.empty() ? "" : ", ") + route.key();
  throw std::runtime_error(
      "no print route is named '" + name + "'; " +
      (known.empty() ? "add one under `plugins: {print: {routes: ...}}`" : "there are " + known));
}

void Routes::deliver(const Request& request) const {
  require(request.route);
  const Json& route = routes_[request.route];
  if (route.contains("folder")) return deliver_to_folder(text_at(route, "folder"), request);
  if (route.contains("cups")) return deliver_to_cups(route, request);
  deliver_to_command(route.at("command").get<std::vector<std::string>>(), request);
}

}  // namespace brood::print
