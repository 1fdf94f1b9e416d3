"""An OpenID provider that signs in whoever gives a name, by the code flow with PKCE."""

import base64
import hashlib
import secrets
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlencode

from flask import Flask, abort, redirect, request
from joserfc import jwt
from joserfc.jwk import RSAKey
from werkzeug.serving import make_server

SECRET = "not-for-anyone"
CLAIMS = {
    "staff": {"email": "s@example.org", "groups": ["Planning"]},
    "unproven": {"email": "approver", "email_verified": False},
    "for another app": {"email": "approver", "aud": "other"},
    "from another issuer": {"email": "approver", "iss": "https://example.org"},
    "replayed": {"email": "approver", "nonce": "old"},
    "forged": {"email": "approver"},
}
app, codes = Flask(__name__), {}


@contextmanager
def serving():
    app.key = RSAKey.generate_key(2048, {"kid": "1"})
    server = make_server("127.0.0.1", 0, app, threaded=True)
    app.issuer = f"http://localhost:{server.server_port}"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield app.issuer
    server.shutdown()


@app.get("/.well-known/openid-configuration")
def metadata():
    ends = {"authorization_endpoint": "authorize", "token_endpoint": "token", "jwks_uri": "keys"}
    return {"issuer": app.issuer} | {name: f"{app.issuer}/{path}" for name, path in ends.items()}


@app.get("/keys")
def keys():
    return {"keys": [app.key.as_dict(private=False)]}


@app.route("/authorize", methods=["GET", "POST"])
def authorize():
    if request.method == "GET":
        return "<form method=post><input name=sub placeholder=sub><button>Authorize</button></form>"
    codes[code := secrets.token_hex()] = request.form["sub"], request.args
    answer = urlencode({"code": code, "state": request.args["state"]})
    return redirect(f"{request.args['redirect_uri']}?{answer}")


@app.post("/token")
def token():
    person, asked = codes.pop(request.form["code"])
    proof = base64.urlsafe_b64encode(
        hashlib.sha256(request.form["code_verifier"].encode()).digest()
    )
    is_client = request.authorization.password == SECRET
    if not is_client or proof.decode().rstrip("=") != asked["code_challenge"]:
        abort(400)
    now = int(time.time())
    claims = {"iss": app.issuer, "sub": person, "aud": asked["client_id"], "email": person}
    claims |= {"iat": now, "exp": now + 60, "nonce": asked["nonce"], **CLAIMS.get(person, {})}
    key = RSAKey.generate_key(2048) if person == "forged" else app.key
    signed = jwt.encode({"alg": "RS256", "kid": "1"}, claims, key)
    return {"access_token": "unused", "token_type": "Bearer", "id_token": signed}
