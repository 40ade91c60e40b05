#include "tests/support/test_sources.h"

#include <fcntl.h>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "fs/commands/inputs.h"
#include "fs/extras/extras.h"

namespace framefs::test {
namespace {

std::string OwnerOf(const std::string& path) { return path.substr(0, path.find("@/")); }

// A shard has files/ too.
bool LeadsIntoArchive(const std::string& path) {
  const bool is_shard =
      absl::EndsWith(OwnerOf(path), ".mdb") || absl::EndsWith(OwnerOf(path), ".shard");
  return !is_shard && (absl::StrContains(path, "@/files") || absl::StrContains(path, "@/views"));
}

std::vector<std::string> ExtraOf(const std::string& path) {
  return absl::StrSplit(absl::ClippedSubstr(path, OwnerOf(path).size() + 2), '/',
                        absl::SkipEmpty());
}

}  // namespace

TestSources::TestSources(EngineOptions options) : options_{.engine = std::move(options)} {
  Restart();
}

void TestSources::Restart() {
  names_.reset();
  engine_.reset();
  engine_ = std::make_unique<Engine>(
      Fd(open(folder_.path().c_str(), O_PATH | O_CLOEXEC)), folder_.path(), options_.engine,
      [this](const std::string& warning) { warnings_.push_back(warning); });
  names_ = std::make_unique<NameResolver>(
      *engine_, options_,
      NameResolver::Settings{.text_of_status_file = [](const std::string& name) { return name; }});
}

StatusOr<ResolvedEntry> TestSources::Resolve(const std::string& path) {
  ResolvedEntry found{names_->Make({})};
  for (const absl::string_view name : absl::StrSplit(path, '/', absl::SkipEmpty())) {
    ASSIGN_OR_RETURN(found, found.entry->Resolve(std::string(name), {}));
  }
  return found;
}

StatusOr<std::unique_ptr<OpenContainer>> TestSources::Open(const std::string& name,
                                                           WorkAllowance allowance) {
  Input input;
  input.key.source = name;
  input.context = {.lookups = {std::make_shared<ContentHashLookup>("")}, .allowance = allowance};
  return OpenInput(*engine_, input);
}

StatusOr<SlicedContent> TestSources::ContentOf(const std::string& path) {
  if (LeadsIntoArchive(path)) {
    ASSIGN_OR_RETURN(const ResolvedEntry member, Resolve(path));
    ASSIGN_OR_RETURN(const ServedFile file, member.entry->Open(member.detected, {}));
    return *file.content;
  }
  ASSIGN_OR_RETURN(const auto container, Open(OwnerOf(path)));
  if (ExtraOf(path).empty() && !container->has_view()) return NoSuchName();
  RETURN_IF_ERROR(ClassifyExtra(container->format(), ExtraOf(path)).status());
  QueryFiles queries(*engine_, {});
  return ContentOfFile(*container, ExtraOf(path), queries);
}

StatusOr<std::string> TestSources::Read(const std::string& path) {
  ASSIGN_OR_RETURN(const SlicedContent content, ContentOf(path));
  ASSIGN_OR_RETURN(const auto container, Open(OwnerOf(path)));
  std::string text;
  RETURN_IF_ERROR(container->Read(content, 0, content.size(), [&](ByteSpan bytes) {
    absl::StrAppend(&text, AsText(bytes));
    return OkStatus();
  }));
  return text;
}

StatusOr<std::string> TestSources::Read(const SlicedContent& content, uint64_t offset,
                                        uint64_t size) {
  ReadResult result;
  RETURN_IF_ERROR(engine_->reader.Read(content, {offset, size}, result));
  std::string text;
  for (const ByteSpan bytes : result.spans()) absl::StrAppend(&text, AsText(bytes));
  return text;
}

std::string TestSources::Text(const std::string& path) {
  StatusOr<std::string> text = Read(path);
  return text.ok() ? *std::move(text) : absl::StrCat("[", text.status().ToString(), "]");
}

std::string TestSources::TextOf(const std::string& name, const std::string& bytes) {
  Put(name, bytes);
  return Text(name);
}

StatusOr<std::vector<std::string>> TestSources::List(const std::string& path) {
  std::vector<std::string> names;
  if (LeadsIntoArchive(path)) {
    ASSIGN_OR_RETURN(const ResolvedEntry folder, Resolve(path));
    ASSIGN_OR_RETURN(const FolderListing listing, folder.entry->List({}));
    for (uint64_t i = 0; i < listing.positions; ++i) {
      ASSIGN_OR_RETURN(const auto listed, listing.at(i, {}));
      if (listed) names.push_back(listed->name);
    }
    return names;
  }
  ASSIGN_OR_RETURN(const auto container, Open(OwnerOf(path)));
  RETURN_IF_ERROR(ClassifyExtra(container->format(), ExtraOf(path)).status());
  ASSIGN_OR_RETURN(const ExtraListing listing, ListExtras(*container, ExtraOf(path)));
  for (uint64_t i = 0; i < listing.size(); ++i) {
    ASSIGN_OR_RETURN(const ExtraListing::Entry entry, listing.At(i));
    names.push_back(entry.name);
  }
  return names;
}

void TestSources::SaveAsIndex(const IndexedVersion& version, const std::string& name,
                              std::string payload) {
  Identity identity = version.snapshot()->QuickIdentity();
  identity.hash = *version.snapshot()->HashOfAll(WorkAllowance::Unlimited());
  engine_->index_store.Save(version.KeyOf(name), identity, StringSource(std::move(payload)));
}

Verification TestSources::Verify(const std::string& name) {
  const auto container = Open(name);
  return container.ok() ? VerifyContainer(**container, name) : Unreadable(name, container.status());
}

}  // namespace framefs::test
