// A slot loop in C++: max-rate for four users in each slot, with an outer loop on gap_db.
//
//   c++ -std=c++17 slot_loop.cpp -lcurl -o slot_loop
//   ./slot_loop [URL] ['{"power_db": 12}']
//
// The JSON is merged into each request, and the key comes from FADEPOWER_API_KEY.

#include <curl/curl.h>

#include <complex>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <nlohmann/json.hpp>
#include <random>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

using nlohmann::json;

// One libcurl handle keeps one connection open from call to call.
class Fadepower {
 public:
  explicit Fadepower(std::string url) : url_(std::move(url)) {
    if (!curl_) throw std::runtime_error("libcurl could not start");
    curl_slist_append(headers_.get(), "Expect:");  // or a large body waits for a go-ahead
    if (const char* key = std::getenv("FADEPOWER_API_KEY"))
      curl_slist_append(headers_.get(), ("Authorization: Bearer " + std::string(key)).c_str());
    curl_easy_setopt(curl_.get(), CURLOPT_HTTPHEADER, headers_.get());
    curl_easy_setopt(curl_.get(), CURLOPT_WRITEFUNCTION, append);
    curl_easy_setopt(curl_.get(), CURLOPT_USERAGENT, "slot_loop");
    curl_easy_setopt(curl_.get(), CURLOPT_TIMEOUT, 60L);
  }

  // Returns the reply, or throws the service's own account of what is wrong.
  json ask(const std::string& route, const json& request) {
    std::string body = request.dump(), text;
    curl_easy_setopt(curl_.get(), CURLOPT_URL, (url_ + route).c_str());
    curl_easy_setopt(curl_.get(), CURLOPT_POSTFIELDS, body.c_str());
    curl_easy_setopt(curl_.get(), CURLOPT_WRITEDATA, &text);
    if (CURLcode failure = curl_easy_perform(curl_.get()))
      throw std::runtime_error("No answer from " + url_ + ": " + curl_easy_strerror(failure));
    long status = 0, opened = 0;
    curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(curl_.get(), CURLINFO_NUM_CONNECTS, &opened);
    connections += opened;

    json reply = json::parse(text, nullptr, false);
    if (status != 200 || !reply.contains("powers"))
      throw std::runtime_error("HTTP " + std::to_string(status) + ": " +
                               (reply.contains("detail") ? reply["detail"].get<std::string>()
                                                         : text.substr(0, 200)));
    for (std::string doubt : reply["warnings"])  // absent unless the input may mean something else
      if (shown_.insert(doubt).second) std::fprintf(stderr, "warning: %s\n", doubt.c_str());
    return reply;
  }

  long connections = 0;

 private:
  static size_t append(char* data, size_t, size_t count, void* text) {
    static_cast<std::string*>(text)->append(data, count);
    return count;
  }

  std::string url_;
  std::set<std::string> shown_;
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers_{
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> curl_{curl_easy_init(), curl_easy_cleanup};
};

constexpr int kUsers = 4, kResourceBlocks = 24, kSlots = 300;
constexpr double kTargetBler = 0.1, kStepDb = 0.3;
constexpr double kReceiverLossDb = 2;  // which the transmitter does not know

// The gain of each resource block, under Rayleigh fading that changes slowly across the band.
std::vector<double> draw_gains(std::mt19937& random) {
  std::normal_distribution<double> normal(0, std::sqrt(0.5));
  std::complex<double> h{normal(random), normal(random)};
  std::vector<double> gains(kResourceBlocks);
  for (double& gain : gains) {
    h = 0.96 * h + 0.28 * std::complex<double>{normal(random), normal(random)};
    gain = std::norm(h);
  }
  return gains;
}

int main(int count, char** arguments) try {
  Fadepower service(count > 1 ? arguments[1] : "http://127.0.0.1:8000");
  const json changes = count > 2 ? json::parse(arguments[2]) : json::object();
  std::mt19937 random(1);
  std::vector<double> gap_db(kUsers, 0);
  long sent = 0, lost = 0, bits = 0;

  for (int slot = 0; slot < kSlots; ++slot) {
    json request = {{"symbols", 12}, {"resources", 12 * 12}, {"power_db", 20},
                    {"target_bler", kTargetBler}, {"gap_db", gap_db}};
    for (int user = 0; user < kUsers; ++user) request["gamma"].push_back(draw_gains(random));
    request.merge_patch(changes);
    json grant = service.ask("/v1/allocate/max-rate", request);

    // Your own PHY goes here. This stand-in asks how a worse receiver fares with these powers.
    request.erase("power_db");
    request.update({{"powers", grant["powers"]}, {"mcs", grant["mcs"]}});
    request["gap_db"] = kReceiverLossDb;
    json received = service.ask("/v1/evaluate", request);

    for (int user = 0; user < kUsers; ++user) {
      if (grant["outage"][user]) continue;  // no MCS meets the target, so this user waits
      bool failed = std::bernoulli_distribution(received["bler"][user].get<double>())(random);
      gap_db[user] += failed ? kStepDb : -kStepDb * kTargetBler / (1 - kTargetBler);
      sent += 1, lost += failed, bits += failed ? 0 : grant["tbs"][user].get<long>();
    }
  }
  json summary = {{"sent", sent}, {"lost", lost}, {"bits", bits}, {"gap_db", gap_db},
                  {"connections", service.connections}};
  std::puts(summary.dump().c_str());
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return EXIT_FAILURE;
}
