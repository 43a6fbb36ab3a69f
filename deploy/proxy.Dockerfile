FROM nginx:1.28-alpine

# Copied, not mounted: a checkout may have CRLF line ends, or files that only their owner can read.
COPY nginx.conf start-proxy.sh /src/deploy/
RUN mkdir -p /opt/radcore \
    && for file in nginx.conf start-proxy.sh; do \
        tr -d '\r' < /src/deploy/$file > /opt/radcore/$file; done \
    && chmod -R a+rX /opt/radcore

USER nginx
ENTRYPOINT ["sh", "/opt/radcore/start-proxy.sh"]
CMD []
