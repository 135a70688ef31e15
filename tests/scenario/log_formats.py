"""One run of requests, as each server, proxy and CDN logs it."""

import json
from datetime import datetime, timezone

AGENT = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) AppleWebKit/605 Mobile/15E148"
# host, method, path, query, status, body bytes, milliseconds
TRAFFIC = [
    ("a.example", "GET", "/1.jpg", "", 200, 50000, 100),
    ("b.example", "GET", "/1.jpg", "", 200, 50000, 100),
    ("a.example", "POST", "/form", "", 200, 900, 100),
    ("a.example", "GET", "/1.jpg", "", 200, 50000, 100),
    ("a.example", "GET", "/gone", "", 404, 150, 100),
    ("a.example", "GET", "/2.jpg", "w=1", 200, 20000, 300),
    ("a.example", "GET", "/2.jpg", "w=2", 200, 20000, 300),
    ("b.example", "GET", "/1.jpg", "", 200, 50000, 100),
]
REQUESTS = 6


def fields():
    for number, (host, method, path, query, status, size, ms) in enumerate(TRAFFIC):
        unix = 1700000000 + number
        moment = datetime.fromtimestamp(unix, timezone.utc)
        uri = path + (f"?{query}" if query else "")
        yield dict(
            n=number, host=host, method=method, path=path, query=query or "-", uri=uri,
            key=uri[1:].replace("?", "%3F"), request=f"{method} {uri} HTTP/1.1", status=status,
            size=size, sent=size + 300 + 7 * number, ms=ms, s=f"{ms / 1000:.3f}", us=ms * 1000,
            ip=f"192.0.2.{number + 1}", unix=unix, clf=f"{moment:%d/%b/%Y:%T} +0000",
            bare_clf=f"{moment:%d/%b/%Y:%T}", iso=f"{moment:%FT%T}.250Z", date=f"{moment:%F}",
            time=f"{moment:%T}", agent=AGENT, plus_agent=AGENT.replace(" ", "+"),
            escaped_agent=AGENT.replace(" ", "%20"))


def lines(template):
    """In a JSON template, < and > stand for braces."""
    braces = str.maketrans("<>", "{}") if template.startswith('<"') else {}
    return [template.format(**each).translate(braces) for each in fields()]


COMBINED = '{ip} - john.doe [{clf}] "{request}" {status} {size} "-" "{agent}"'
HAPROXY = ("{ip}:33317 [{bare_clf}.655] www~ static/srv1 0/0/1/2/{ms} {status} {sent} - - ---- "
           "1/1/1/1/0 0/0 ")
SQUID = ("{unix}.779 {ms:6} {ip} TCP_MISS/{status} {sent} {method} http://{host}{uri} - "
         "HIER_DIRECT/192.0.2.99 image/jpeg")
CADDY = ('<"level":"info","ts":{unix}.5,"msg":"handled request","request":<"remote_ip":"{ip}",'
         '"method":"{method}","host":"{host}","uri":"{uri}","headers":<"User-Agent":["{agent}"],'
         '"Content-Length":["7"]>,"tls":<"server_name":"x.example">>,"bytes_read":7,'
         '"duration":{s},"size":{size},"status":{status},'
         '"resp_headers":<"Content-Type":["image/jpeg"]>>')
GOOGLE = ('<"httpRequest":<"requestMethod":"{method}","requestUrl":"https://{host}{uri}",'
          '"requestSize":"{n}","status":{status},"responseSize":"{sent}","userAgent":"{agent}",'
          '"remoteIp":"{ip}","latency":"{s}s">,"resource":<"type":"http_load_balancer">,'
          '"timestamp":"{iso}">')

# name: (the format as the output names it, which of host, agent and latency it has, header, line)
FORMATS = {
    "nginx": ("combined", "agent", "", COMBINED + ' "198.51.100.7"'),
    "nginx-extras": ("combined", "host agent latency", "", COMBINED + ' "{host}" rt={s} uct="0"'),
    "nginx-status-first": ("combined", "agent", "",
                           '{ip} - - [{clf}] {status} "{request}" {size} "-" "{agent}"'),
    "forwarded-first": ("combined", "agent", "", "198.51.100.{n} " + COMBINED),
    "apache-vhost-with-headers": ("combined", "host agent", "",
                                  "{host}:443 " + COMBINED.replace("{size}", "{sent}")),
    "short-host": ("combined", "host agent", "", "site-{host[0]} " + COMBINED),
    "lighttpd": ("combined", "host agent", "", COMBINED.replace(" - john.doe", " {host} -")),
    "varnish": ("combined", "host agent", "",
                COMBINED.replace("{request}", "{method} http://{host}{uri} HTTP/1.1")),
    "ingress-nginx": ("ingress-nginx", "host agent latency", "",
                      COMBINED + " 420 {s} [web-{host}-80] [] 10.1.0.4:80 {size} {s} {status} ab"),
    "traefik": ("Traefik", "host agent latency", "",
                COMBINED + ' {n} "{host}@docker" "http://10.1.0.4:80" {ms}ms'),
    "squid": ("Squid", "host latency", "", SQUID),
    "traffic-server": ("Common", "host", "",
                       '{ip} - - [{clf}] "{method} http://{host}{uri} HTTP/1.1" {status} {size}'),
    "haproxy": ("HAProxy", "latency", "", HAPROXY + '"{request}"'),
    "haproxy-captures": ("HAProxy", "host agent latency", "",
                         HAPROXY + '{{{host}|{agent}}} {{}} "{request}" 0/0/0/0/0 -/TLSv1.3/x'),
    "envoy": ("Envoy", "host agent latency", "",
              '[{iso}] "{request}" {status} - 7 {size} {ms} 1 "{ip}" "{agent}" "id{n}" "{host}" '
              '"10.1.0.4:80"'),
    "istio": ("Envoy", "host agent latency", "",
              '[{iso}] "{request}" {status} - via_upstream - "-" 7 {size} {ms} 1 "-" "{agent}" '
              '"id{n}" "{host}" "10.1.0.4:80" outbound|80||web 10.1.0.5:1 10.1.0.6:80 - default'),
    "alb": ("AWS load balancer", "host agent latency", "",
            'h2 {iso} app/lb/50dc {ip}:2817 10.0.0.1:80 0.000 {s} 0.000 {status} {status} 34 '
            '{sent} "{method} https://{host}:443{uri} HTTP/2.0" "{agent}" - - arn:x "Root=1" "-"'),
    "s3": ("S3", "host agent latency", "",
           '79a5 {host} [{clf}] {ip} - 3E57 REST.{method}.OBJECT {key} "{method} {path}?Sig={n} '
           'HTTP/1.1" {status} - {size} {size} {ms} 9 "-" "{agent}" - s9l= SigV4 - - s3.example'),
    "iis": ("W3C extended", "host agent latency",
            "#Software: Microsoft Internet Information Services 10.0\n#Fields: date time s-ip "
            "cs-method cs-uri-stem cs-uri-query c-ip cs(User-Agent) cs-host sc-status sc-substatus "
            "sc-bytes cs-bytes time-taken\n",
            "{date} {time} 10.0.0.1 {method} {path} {query} {ip} {plus_agent} {host} {status} 0 "
            "{sent} 411 {ms}"),
    "iis-native": ("IIS", "latency", "",
                   "{ip}, -, 11/14/23, {time}, W3SVC2, WEB, 10.0.0.1, {ms}, 163, {sent}, {status}, "
                   "0, {method}, {path}, {query},"),
    "cloudfront": ("W3C extended", "host agent latency",
                   "#Version: 1.0\n#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem "
                   "sc-status cs(User-Agent) cs-uri-query x-host-header time-taken "
                   "sc-content-len\n",
                   "{date}\t{time}\t{sent}\t{ip}\t{method}\td1.example\t{path}\t{status}\t"
                   "{escaped_agent}\t{query}\t{host}\t{s}\t-"),
    "caddy": ("JSON", "host agent latency", "", CADDY),
    "traefik-json": ("JSON", "host agent latency", "",
                     '<"ClientHost":"{ip}","DownstreamContentSize":{size},"DownstreamStatus":'
                     '{status},"Duration":{us}000,"OriginStatus":0,"RequestContentSize":7,'
                     '"RequestHost":"{host}","RequestMethod":"{method}","RequestPath":"{uri}",'
                     '"StartUTC":"{iso}","request_User-Agent":"{agent}","msg":"">'),
    "envoy-json": ("JSON", "host agent latency", "",
                   '<"start_time":"{iso}","method":"{method}","path":"{uri}","response_code":'
                   '{status},"bytes_received":7,"bytes_sent":{size},"duration":{ms},"authority":'
                   '"{host}","user_agent":"{agent}","upstream_host":"10.1.0.{n}:80">'),
    "nginx-json": ("JSON", "host agent latency", "",
                   '<"time_local":"{clf}","remote_addr":"{ip}","host":"{host}","uri":"{path}",'
                   '"request":"{request}","status":"{status}","body_bytes_sent":"{size}",'
                   '"request_time":"{s}","http_referer":"\\x22","http_user_agent":"{agent}">'),
    "cloudflare": ("JSON", "host agent", "",
                   '<"ClientIP":"{ip}","ClientRequestHost":"{host}","ClientRequestMethod":'
                   '"{method}","ClientRequestURI":"{uri}","ClientRequestBytes":7,'
                   '"ClientRequestUserAgent":"{agent}","EdgeResponseBytes":{sent},'
                   '"EdgeResponseStatus":{status},"EdgeStartTimestamp":{unix}000000000>'),
    "fastly": ("JSON", "host agent", "",
               '<"timestamp":"{date}T{time}+0000","client_ip":"{ip}","host":"{host}","url":"{uri}",'
               '"request_method":"{method}","request_user_agent":"{agent}","response_state":"MISS",'
               '"response_status":{status},"response_body_size":{size}>'),
    "akamai": ("JSON", "host agent latency", "",
               '<"reqTimeSec":"{unix}.760","cliIP":"{ip}","reqHost":"{host}","reqMethod":'
               '"{method}","reqPath":"{path}","queryStr":"{query}","statusCode":"{status}",'
               '"objSize":"{size}","totalBytes":"{sent}","UA":"{plus_agent}","cacheStatus":"0",'
               '"turnAroundTimeMSec":"{ms}">'),
    "google-cloud": ("JSON", "host agent latency", "", GOOGLE),
    "google-storage": ("CSV", "host agent latency",
                       '"time_micros","c_ip","cs_method","cs_uri","sc_status","cs_bytes",'
                       '"sc_bytes","time_taken_micros","cs_host","cs_user_agent"\n',
                       '"{unix}000000","{ip}","{method}","{uri}","{status}","0","{size}","{us}",'
                       '"{host}","{agent}"'),
    "elastic": ("JSON", "host agent", "",
                '<"@timestamp":"{iso}","log":<"file":<"path":"/var/log/a.log">>,"host":<"name":'
                '"web{n}">,"url":<"original":"{uri}","domain":"{host}">,"http":<"request":<'
                '"method":"{method}","body":<"bytes":7>>,"response":<"status_code":{status},'
                '"body":<"bytes":{size}>>>,"user_agent":<"original":"{agent}">>'),
    "logfmt": ("key=value", "host agent latency", "",
               '{iso} app[router]: at=info method={method} path="{uri}" host={host} empty= '
               'agent="{agent}" duration={ms}ms status={status} bytes={size}'),
    "ltsv": ("LTSV", "host agent latency", "",
             "time:{clf}\thost:{ip}\tvhost:{host}\treq:{request}\tstatus:{status}\tsize:{size}\t"
             "ua:{agent}\treqtime:{s}"),
}

WRAPPINGS = {
    "syslog": lambda line: f"Nov  4 22:13:20 web1.example nginx[812]: {line}",
    "rsyslog": lambda line: f"2023-11-14T22:13:20.123456+01:00 web1 haproxy[7]: {line}",
    "rfc5424": lambda line: f"<134>1 2023-11-14T22:13:20Z web1.example app 812 - - {line}",
    "structured": lambda line: f'<134>1 2023-11-14T22:13:20Z web1 app - - [a@1 b="c"] {line}',
    "cri": lambda line: f"2023-11-14T22:13:20.123456789Z stdout F {line}",
    "compose": lambda line: f"web-1  | 2023-11-14T22:13:20.123456789Z {line}",
    "kubectl": lambda line: f"[pod/web-5d4f/nginx] {line}",
    "docker": lambda line: json.dumps({"log": line + "\n", "stream": "stdout",
                                       "time": "2023-11-14T22:13:20Z"}),
    "journald": lambda line: json.dumps({"_HOSTNAME": "web1", "MESSAGE": line, "_PID": "8"}),
}
