/* The calls of libcurl that Fortran cannot make portably. curl_easy_setopt, curl_easy_getinfo and
 * curl_multi_setopt are variadic, and ABIs such as Apple's arm64 and ppc64le pass such arguments
 * differently. Being in C, these also take libcurl's constants from its own header. */
#include <curl/curl.h>
#include <stdint.h>

#if LIBCURL_VERSION_NUM < 0x074200
#error "radcore needs libcurl 7.66 or newer"
#endif

/* As in radcore_http.f90. */
enum ending { ANSWERED, NOT_CONNECTED, LOST, TIMED_OUT, UNUSABLE };

enum { CONNECT_SECONDS = 10, IDLE_SECONDS = 60, MOST_CONNECTIONS = 64, CHUNK_BYTES = 512 * 1024 };

CURLM *radcore_curl_open(void) {
  if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) return NULL;
  CURLM *multi = curl_multi_init();
  if (multi)
    curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, (long)MOST_CONNECTIONS);
  else
    curl_global_cleanup();
  return multi;
}

/* A GET if there is no body. libcurl copies the strings, but not the headers or the body.
 * By default it follows no redirect, checks certificates, and reads no .netrc. */
CURL *radcore_curl_start(CURLM *multi, const char *url, struct curl_slist *headers,
                         const void *body, int64_t length, int timeout_ms, const char *proxy,
                         const char *no_proxy, const char *ca_file, const char *ca_folder,
                         curl_write_callback receive, void *answer) {
  CURL *easy = curl_easy_init();
  if (!easy) return NULL;
  int failed = curl_easy_setopt(easy, CURLOPT_URL, url) ||
               curl_easy_setopt(easy, CURLOPT_HTTPHEADER, headers) ||
               curl_easy_setopt(easy, CURLOPT_PROXY, proxy) ||
               curl_easy_setopt(easy, CURLOPT_NOPROXY, no_proxy) ||
               curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, receive) ||
               curl_easy_setopt(easy, CURLOPT_WRITEDATA, answer) ||
               curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L) ||
               curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, (long)timeout_ms) ||
               curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS) ||
               curl_easy_setopt(easy, CURLOPT_MAXAGE_CONN, (long)IDLE_SECONDS) ||
               curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, (long)CHUNK_BYTES) ||
               curl_easy_setopt(easy, CURLOPT_UPLOAD_BUFFERSIZE, (long)CHUNK_BYTES);
  if (body && !failed)
    failed = curl_easy_setopt(easy, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)length) ||
             curl_easy_setopt(easy, CURLOPT_POSTFIELDS, body);
  if ((*ca_file || *ca_folder) && !failed) {
    /* Either one takes the place of both of the system's. */
    curl_easy_setopt(easy, *ca_file ? CURLOPT_CAPATH : CURLOPT_CAINFO, (char *)NULL);
    failed = *ca_file ? curl_easy_setopt(easy, CURLOPT_CAINFO, ca_file)
                      : curl_easy_setopt(easy, CURLOPT_CAPATH, ca_folder);
  }
  if (!failed && curl_multi_add_handle(multi, easy) == CURLM_OK) return easy;
  curl_easy_cleanup(easy);
  return NULL;
}

static enum ending ending_of(CURL *easy, CURLcode code) {
  long sent = 0;
  curl_easy_getinfo(easy, CURLINFO_REQUEST_SIZE, &sent);
  switch (code) {
    case CURLE_OK:
      return ANSWERED;
    case CURLE_OPERATION_TIMEDOUT:
      return sent ? TIMED_OUT : NOT_CONNECTED;
    case CURLE_URL_MALFORMAT:
    case CURLE_NOT_BUILT_IN:
    case CURLE_SSL_CACERT_BADFILE:
    case CURLE_OUT_OF_MEMORY:
    case CURLE_WRITE_ERROR:
      return UNUSABLE;
    default:
      return sent ? LOST : NOT_CONNECTED;
  }
}

/* A transfer that has ended, or NULL. The reason is one of libcurl's fixed sentences, because its
 * detailed ones may quote a proxy's password. */
CURL *radcore_curl_ended(CURLM *multi, int *ending, int *status, double *retry_after,
                         const char **reason) {
  int queued;
  CURLMsg *message = curl_multi_info_read(multi, &queued);
  if (!message || message->msg != CURLMSG_DONE) return NULL;
  long code = 0;
  curl_off_t seconds = 0;
  curl_easy_getinfo(message->easy_handle, CURLINFO_RESPONSE_CODE, &code);
  curl_easy_getinfo(message->easy_handle, CURLINFO_RETRY_AFTER, &seconds);
  *ending = ending_of(message->easy_handle, message->data.result);
  *status = (int)code;
  *retry_after = seconds > 0 ? (double)seconds : 0.0;
  *reason = curl_easy_strerror(message->data.result);
  return message->easy_handle;
}

/* The host and port that libcurl itself would connect to, for curl_free. Returns 0 if there are
 * none. A proxy's scheme may be one that libcurl cannot fetch from. */
int radcore_curl_address(const char *url, char **host, char **port) {
  CURLU *parts = curl_url();
  int found = parts && !curl_url_set(parts, CURLUPART_URL, url, CURLU_NON_SUPPORT_SCHEME) &&
              !curl_url_get(parts, CURLUPART_HOST, host, 0);
  if (found && curl_url_get(parts, CURLUPART_PORT, port, CURLU_DEFAULT_PORT)) *port = NULL;
  curl_url_cleanup(parts);
  return found;
}
