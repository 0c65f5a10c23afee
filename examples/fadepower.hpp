// A client of the service. Link with -lcurl. The key comes from FADEPOWER_API_KEY.

#pragma once

#include <curl/curl.h>

#include <cstdio>
#include <cstdlib>
#include <memory>
#include <nlohmann/json.hpp>
#include <set>
#include <stdexcept>
#include <string>

// One libcurl handle keeps one connection open from call to call.
class Fadepower {
 public:
  using json = nlohmann::json;

  explicit Fadepower(std::string url) : url_(std::move(url)) {
    if (!curl_) throw std::runtime_error("libcurl could not start");
    curl_slist_append(headers_.get(), "Expect:");  // or a large body waits for a go-ahead
    if (const char* key = std::getenv("FADEPOWER_API_KEY"))
      curl_slist_append(headers_.get(), ("Authorization: Bearer " + std::string(key)).c_str());
    curl_easy_setopt(curl_.get(), CURLOPT_HTTPHEADER, headers_.get());
    curl_easy_setopt(curl_.get(), CURLOPT_WRITEFUNCTION, append);
    curl_easy_setopt(curl_.get(), CURLOPT_USERAGENT, "fadepower.hpp");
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
