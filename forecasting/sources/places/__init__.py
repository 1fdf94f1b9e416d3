"""Where deliveries arrive: a folder here, in S3 or on an SFTP server, or a web address."""
