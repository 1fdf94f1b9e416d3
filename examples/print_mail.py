"""A mail server on loopback that prints each message and passes nothing on. For trying alerts."""

import argparse
import email
import email.policy
import signal

from aiosmtpd.controller import Controller


class Printer:
    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        print(f"To: {mail['To']}\nSubject: {mail['Subject']}\n")
        print(f"{mail.get_content().strip()}\n(end of message)", flush=True)
        return "250 OK"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8025)
    port = parser.parse_args().port
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    Controller(Printer(), hostname="127.0.0.1", port=port, ready_timeout=60).start()
    print(f"Waiting for mail at 127.0.0.1:{port}. Ctrl-C stops it.", flush=True)
    signal.pause()
